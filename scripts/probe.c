/* The program by which check-binding.sh tries each built file. It includes no header, so that it links
 * with any libc. The kernel answers both ioctls on /dev/urandom with EINVAL, which libc passes on and we
 * turn into ENOTTY. */
int open(const char *, int, ...), tcdrain(int), tcflush(int, int), *__errno_location(void);
int dprintf(int, const char *, ...);

int main(int count, char **words)
{
	enum { NOT_A_TERMINAL = 25 };
#ifdef SHARED
	/* libtermios_rs_all.so has a working dprintf only if the linker has obeyed --defsym. */
	if (dprintf(1, "%d", 42) != 2)
		return 1;
#endif
	int fd = count > 1 ? open(words[1], 0) : -1;
	if (tcdrain(fd) != -1 || (fd >= 0 && *__errno_location() != NOT_A_TERMINAL))
		return 1;
	return tcflush(fd, 0) != -1 || (fd >= 0 && *__errno_location() != NOT_A_TERMINAL);
}
