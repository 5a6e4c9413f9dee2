use termios_rs_core::port::{acm, writes};

#[test]
fn output_processing_lengthens_a_write() {
    use libc::{ONLCR, OPOST, XTABS};
    for (processing, length) in
        [(ONLCR, (5, 5)), (OPOST, (5, 5)), (OPOST | ONLCR, (7, 7)), (OPOST | XTABS, (5, 12))]
    {
        assert_eq!(writes::length_on_wire(b"a\n\tb\n", processing), length);
    }
}

#[test]
fn a_cdc_acm_queue_stands_for_the_latest_writes() {
    for (queued, latest_first, bytes) in [
        (0, &[5][..], Some(0)),
        (2 * 1280, &[1, 2, 4], Some(3)),
        (2 * 1280, &[3000], Some(3000 - 1280)),
        (3 * 320, &[7, 7, 7, 7], Some(21)),
        (2 * 1280, &[1], None),
    ] {
        assert_eq!(acm::bytes_in(queued, acm::FULL_SPEED, latest_first.iter().copied()), bytes);
    }
}
