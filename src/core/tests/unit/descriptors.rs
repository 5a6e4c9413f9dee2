use termios_rs_core::port::descriptors::{Class, class_by_name};

#[test]
fn a_name_tells_whether_a_descriptor_may_be_a_port() {
    for (class, names) in [
        (Class::Maybe, "/dev/ttyUSB0 /dev/serial/by-id/usb-A /dev/gps0 /dev/tty ttyS0 ./ttyACM1"),
        (Class::Maybe, "/dev/logger /dev/rtcm /dev/sdr_cat /dev/memsic /dev/fbus /dev/nullmodem"),
        (Class::Other, "/dev/sda /dev/vdb1 /dev/xvda /dev/loop-control /dev/i2c-1 /dev/nvme0n1"),
        (Class::Pty, "/dev/ptmx /dev/pts/3"),
        (Class::Other, "/dev/null /dev/urandom /dev/shm/a /dev/kvm /dev/ /etc/ttys tty ttyS0.log"),
    ] {
        for name in names.split(' ') {
            assert_eq!(class_by_name(name.as_bytes()), class, "{name}");
        }
    }
}
