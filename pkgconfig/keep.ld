/* GNU ld script, installed as libtermios_rs_keep.so. The linker prefers it to libtermios_rs_keep.a
   exactly when it prefers our shared library to our archive. */
INPUT(libtermios_rs_forward.a)
