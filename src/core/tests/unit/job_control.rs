use termios_rs_core::posix::job_control::{Facts, Verdict, judge};

/// The foreground group, our own, and which of "master", "blocks" and "ignores" hold.
struct Given(Option<i32>, i32, &'static str);

impl Facts for Given {
    fn foreground_group(&self) -> Option<i32> {
        self.0
    }
    fn own_group(&self) -> i32 {
        self.1
    }
    fn is_master(&self) -> bool {
        self.2.contains("master")
    }
    fn blocks_sigttou(&self) -> bool {
        self.2.contains("blocks")
    }
    fn ignores_sigttou(&self) -> bool {
        self.2.contains("ignores")
    }
}

#[test]
fn verdicts() {
    for (given, verdict, clears) in [
        (Given(None, 5, ""), Verdict::NotControlling, true),
        (Given(Some(5), 5, "blocks"), Verdict::Foreground, true),
        (Given(Some(6), 5, "master"), Verdict::Master, true),
        (Given(Some(0), 5, "master"), Verdict::Master, true),
        (Given(Some(6), 5, "blocks"), Verdict::Blocked, true),
        (Given(Some(0), 0, "ignores"), Verdict::Ignored, true),
        (Given(Some(6), 5, ""), Verdict::Background, false),
        (Given(Some(6), 0, ""), Verdict::Background, false),
        (Given(Some(0), 0, ""), Verdict::Unknown, false),
        (Given(Some(0), 5, ""), Verdict::Unknown, false),
    ] {
        assert_eq!((judge(&given), verdict.clears()), (verdict, clears));
    }
}
