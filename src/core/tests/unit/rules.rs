use proptest::prelude::*;
use termios_rs_core::settings::function::Function;
use termios_rs_core::settings::rules::{Effect, Rules};

fn hits(text: &str, function: Function) -> Vec<u64> {
    let rules = Rules::parse(text.as_bytes()).unwrap();
    (1..=9).filter(|&call| rules.effect(function, call) != Effect::default()).collect()
}

#[test]
fn when_is_read_as_strace_reads_it() {
    for (when, calls) in
        [("3", &[3][..]), ("2..4", &[2, 3, 4]), ("7+", &[7, 8, 9]), ("2+3", &[2, 5, 8])]
    {
        let rule = format!("tcdrain:error=EIO:when={when}");
        assert_eq!(hits(&rule, Function::Tcdrain), calls);
        assert!(hits(&rule, Function::Tcflush).is_empty());
    }
}

#[test]
fn a_comma_joins_functions_or_rules() {
    let text = "tcdrain,tcflush:retval=0:when=1, tcflush:error=5:when=4;";
    assert_eq!(hits(text, Function::Tcdrain), [1]);
    assert_eq!(hits(text, Function::Tcflush), [1, 4]);
}

#[test]
fn all_means_the_two_functions_of_posix() {
    for function in Function::INJECTABLE {
        let is_posix = matches!(function, Function::Tcdrain | Function::Tcflush);
        assert_eq!(hits("all:retval=0:when=1", function).len(), usize::from(is_posix));
        assert_eq!(hits(&format!("{}:retval=0:when=2", function.name()), function), [2]);
    }
}

#[test]
fn delays_add_up_and_the_first_result_wins() {
    let rules =
        Rules::parse(b"all:delay=1us:error=eintr;tcdrain:delay_enter=2us:delay_exit=5ns:error=EIO");
    let effect = Effect { delay_enter: 3000, delay_exit: 5, stall: 0, result: Some(libc::EINTR) };
    assert_eq!(rules.unwrap().effect(Function::Tcdrain, 1), effect);
}

#[test]
fn refusals_name_their_cause() {
    for (text, cause) in [
        ("write:error=EIO", "starts with"),
        ("tcdrain", "needs"),
        ("tcdrain:when=3", "needs"),
        ("tcdrain:error=EIO,tcflush", "needs"),
        ("tcdrain:error=0", "error name"),
        ("tcdrain:error=-", "error name"),
        ("tcdrain:error=EIO:retval=0", "repeats"),
        ("tcdrain:delay=5", "ambiguous"),
        ("tcdrain:signal=INT", "options"),
        ("tcdrain:error=EIO:when=0", "from 1"),
        ("tcdrain:error=EIO:when=5..2", "from 1"),
        ("tcdrain:error=EIO:when=1+0", "from 1"),
    ] {
        assert!(Rules::parse(text.as_bytes()).unwrap_err().contains(cause), "{text}");
    }
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn a_range_with_a_step_is_that_range(first in 1u64..6, length in 0u64..4, step in 1usize..5) {
        let rule = format!("tcflush:delay=1ms:when={first}..{}+{step}", first + length);
        let wanted: Vec<_> = (first..=first + length).step_by(step).collect();
        prop_assert_eq!(hits(&rule, Function::Tcflush), wanted);
    }
}
