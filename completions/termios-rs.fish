complete -c termios-rs -l explain-trace -d 'Say what went wrong in a stored JSON trace; - is standard input' -r -F
complete -c termios-rs -l probe -d 'Say how PORT drains, or list the ports. Opening a port can reset an attached board' -r -F
complete -c termios-rs -l probe-send -d 'Probe PORT, send test bytes to it, and time their drain' -r -F
complete -c termios-rs -l no-hang -d 'In a drain or a close, drop output that is this much overdue and succeed; a receiver that pauses for longer loses bytes' -r -f
complete -c termios-rs -l keep-greeting -d 'Keep a port\'s input through the flushes that come before its first read or write; stale input is kept too' -r
complete -c termios-rs -l flush-before -d 'With \'write\', drop unread input before each request; a full-duplex protocol, or a program that reads in another thread, can lose input' -r -f
complete -c termios-rs -l flush-echo -d 'Drop the echo of each write on a two-wire RS-485 line; a write then waits for its bytes to leave, and a line with no echo can lose a reply' -r
complete -c termios-rs -l drain-before -d 'Let written bytes leave before a change of speed, of rts, or of both; it cannot see what another process has left in a USB chip' -r -f
complete -c termios-rs -l all-calls -d 'Also trace and cure the drains and flushes in tcsetattr, ioctl, close and exit' -r
complete -c termios-rs -l drain-stall -d 'Fail a drain with ETIMEDOUT once its output is this much overdue; a receiver that pauses for longer makes it fail too' -r -f
complete -c termios-rs -l drain-timeout -d 'Fail a drain with ETIMEDOUT after this long, even a healthy one' -r -f
complete -c termios-rs -l drain-discard -d 'Flush the output when --drain-stall or --drain-timeout gives up; those bytes are lost' -r
complete -c termios-rs -l drain-guard -d 'Wait this much longer after each drain, and turn an RS-485 line round that much later; a count such as 3.5chars also works' -r -f
complete -c termios-rs -l drain-retry -d 'Go on with a drain that a signal interrupts, rather than fail with EINTR; an alarm or a caught Ctrl-C then no longer ends a drain' -r
complete -c termios-rs -l close-timeout -d 'In close and at exit, drop output that is this much overdue; a receiver that pauses for longer loses bytes' -r -f
complete -c termios-rs -l flush-keep -d 'Make flushes leave the input, the output or both alone; what was typed ahead of a password prompt is kept too' -r -f
complete -c termios-rs -l flush-quiet -d 'Make a flush drop input until the line is quiet that long (3.5chars also works), for at most CAP (2s); a reply or typing in that time is lost' -r -f
complete -c termios-rs -l flush-when -d 'Apply --flush-keep and --flush-quiet only to these flushes, counted from 1' -r -f
complete -c termios-rs -l background -d 'Let a background job\'s call raise SIGTTOU (signal, the default) or do nothing (skip); a skipped change of modes is lost, and at a shell\'s prompt an editor still stops' -r -f
complete -c termios-rs -l trace -d 'Record each call on stderr or in FILE; this takes time, and can change a race' -r
complete -c termios-rs -l trace-format -d 'Write the trace as text (the default) or json' -r -f
complete -c termios-rs -l trace-evidence -d 'Add the records that --explain-trace needs for its fullest account' -r
complete -c termios-rs -l verbose -d 'Explain an empty trace: say what was loaded and what --device left out' -r
complete -c termios-rs -l device -d 'Trace, inject and cure only on the ports at these paths or globs' -r -F
complete -c termios-rs -l profile -d 'Behave as posix (the default), as zos, or as linux: exactly like libc' -r -f
complete -c termios-rs -l inject -d 'Fail, delay or stall calls, as in tcflush:delay=5ms:when=2+ or tcdrain:stall=1h' -r -f
complete -c termios-rs -s o -d 'Record each call in FILE, as --trace=FILE does' -r -F
complete -c termios-rs -l explain -d 'Run PROGRAM as libc would, then say what went wrong and which command cures it'
complete -c termios-rs -s h -l help -d 'Print help'
complete -c termios-rs -s V -l version -d 'Print version'
