/* GNU ld script, installed as libtermios_rs_keep.so. The linker prefers it to libtermios_rs_keep.a
   exactly when it prefers our shared library to our archive. It names an object, since a
   distribution may put every archive into another package. */
INPUT(termios_rs_forward.o)
