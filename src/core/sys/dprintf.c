/* The variadic half of the dprintf that libtermios_rs_all.so exports. Rust cannot define such a
 * function, so the link puts these in place of the stand-ins in src/abi/interpose/unseen_writes.rs. */

#include <stdarg.h>

#define PASS_ON(call)                \
	va_list arguments;           \
	va_start(arguments, format); \
	int result = call;           \
	va_end(arguments);           \
	return result

#define DPRINTF(name, next)                                          \
	int next(int, const char *, va_list);                        \
	int termios_rs_sys_##name(int fd, const char *format, ...) { PASS_ON(next(fd, format, arguments)); }
#define DPRINTF_CHK(name, next)                                      \
	int next(int, int, const char *, va_list);                   \
	int termios_rs_sys_##name(int fd, int flag, const char *format, ...) { PASS_ON(next(fd, flag, format, arguments)); }

DPRINTF(dprintf, vdprintf)
DPRINTF_CHK(__dprintf_chk, __vdprintf_chk)
#ifdef __powerpc64__
DPRINTF(__dprintfieee128, __vdprintfieee128)
DPRINTF_CHK(__dprintf_chkieee128, __vdprintf_chkieee128)
#endif
