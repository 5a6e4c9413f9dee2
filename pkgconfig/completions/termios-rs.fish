complete -c termios-rs -l profile -d 'Behave as posix (the default), zos, or linux: the bare ioctl' -r -f
complete -c termios-rs -l device -d 'Trace, inject and override only on these paths or globs' -r -F
complete -c termios-rs -l trace -d 'Record each call on stderr, or append it to FILE' -r
complete -c termios-rs -l trace-format -d 'Write the trace as text (the default) or json' -r -f
complete -c termios-rs -l inject -d 'Fail or delay calls, as in tcflush:delay=5ms:when=2+' -r -f
complete -c termios-rs -l drain-timeout -d 'Give up a drain with ETIMEDOUT' -r -f
complete -c termios-rs -l drain-discard -d 'On that timeout, drop the output so that close does not hang' -r
complete -c termios-rs -l drain-guard -d 'Wait this much more after a drain; also as 32chars' -r -f
complete -c termios-rs -l drain-retry -d 'Go on with a drain after EINTR' -r
complete -c termios-rs -l flush-keep -d 'Never flush the input, the output or both' -r -f
complete -c termios-rs -l flush-quiet -d 'Flush input until the line is quiet that long; CAP is 2s' -r -f
complete -c termios-rs -l background -d 'In the background, signal (the default) or skip the call' -r -f
complete -c termios-rs -s h -l help -d 'Print help'
complete -c termios-rs -s V -l version -d 'Print version'
