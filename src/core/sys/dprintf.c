/* The variadic half of the dprintf that libtermios_rs_all.so exports. Rust cannot define such a
 * function, so the link puts these in place of the stand-ins in src/abi/interpose/print.rs. */

#include <stdarg.h>

int vdprintf(int fd, const char *format, va_list arguments);
int __vdprintf_chk(int fd, int flag, const char *format, va_list arguments);

int termios_rs_sys_dprintf(int fd, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	int result = vdprintf(fd, format, arguments);
	va_end(arguments);
	return result;
}

int termios_rs_sys___dprintf_chk(int fd, int flag, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	int result = __vdprintf_chk(fd, flag, format, arguments);
	va_end(arguments);
	return result;
}
