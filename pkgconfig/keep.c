/* The object that the flags of termios_rs.pc add to whatever is linked with them.
 *
 * The loader looks for tcdrain in a program's libraries in turn, so a shared library or a plug-in
 * would get libc's if that comes first. These two definitions bind its calls at link time instead.
 *
 * In termios_rs_forward.o, which a link with our shared library takes, VISIBILITY is "hidden", so
 * that the caller does not export them. In libtermios_rs_keep.a, which a link with our archive takes,
 * it is "protected", so that a program still offers the archive's two to its own shared libraries. */

int termios_rs_drain(int fd);
int termios_rs_flush(int fd, int queue_selector);

__attribute__((weak, visibility(VISIBILITY))) int tcdrain(int fd)
{
	return termios_rs_drain(fd);
}

__attribute__((weak, visibility(VISIBILITY))) int tcflush(int fd, int queue_selector)
{
	return termios_rs_flush(fd, queue_selector);
}

/* The flags ask for this name, so that --as-needed keeps our library in a program in which only
 * another library calls tcdrain. */
__attribute__((weak, visibility("hidden"))) const char termios_rs_keep = 0;
