/* libtermios_rs_keep.a, which termios_rs.pc names. The linker's --as-needed would drop our library
 * from a program in which only another library calls tcdrain. This reference keeps it. */

const char *termios_rs_version(void);

__attribute__((visibility("hidden"))) const char *(*const termios_rs_keep)(void) = termios_rs_version;
