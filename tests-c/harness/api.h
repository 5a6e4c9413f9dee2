/* Our own functions. They are weak, so that one program also runs without them. */
#ifndef API_H
#define API_H

#include "case.h"

#include "../../include/termios_rs.h"

#pragma weak termios_rs_drain
#pragma weak termios_rs_flush
#pragma weak termios_rs_drain_timeout
#pragma weak termios_rs_drain_poll
#pragma weak termios_rs_drain_stall
#pragma weak termios_rs_port_info
#pragma weak termios_rs_write
#pragma weak termios_rs_send
#pragma weak termios_rs_flush_quiet
#pragma weak termios_rs_version

#endif
