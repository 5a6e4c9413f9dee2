/* What the dynamic linker knows of symbol versions. Only glibc has them, so the names are weak. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <sys/syscall.h>

#include "arch.h"

extern void *dlvsym(void *, const char *, const char *) OPTIONAL;
#pragma weak dl_iterate_phdr

INTERNAL void *termios_rs_sys_next_versioned(const char *name, const char *version)
{
	/* It looks at its caller to see what comes next, so this must not be a tail call. */
	void *volatile address = dlvsym ? dlvsym(RTLD_NEXT, name, version) : 0;
	return address;
}

static _Bool is_among(const char *word, const char *strings, const char *end)
{
	const char *rest = word;
	for (; strings < end; strings++) {
		if (rest && !*rest && !*strings)
			return 1;
		rest = !*strings ? word : rest && *rest == *strings ? rest + 1 : 0;
	}
	return 0;
}

static int names_version(struct dl_phdr_info *object, size_t size, void *version)
{
	ElfW(Addr) strings = 0, length = 0;
	(void)size;
	for (const ElfW(Phdr) *part = object->dlpi_phdr; part < object->dlpi_phdr + object->dlpi_phnum; part++) {
		if (part->p_type != PT_DYNAMIC)
			continue;
		for (ElfW(Dyn) *entry = (void *)(object->dlpi_addr + part->p_vaddr); entry->d_tag; entry++) {
			strings = entry->d_tag == DT_STRTAB ? entry->d_un.d_ptr : strings;
			length = entry->d_tag == DT_STRSZ ? entry->d_un.d_val : length;
		}
	}
	/* The loader relocates this address on some architectures only. */
	const char *start = (void *)(strings < object->dlpi_addr ? strings + object->dlpi_addr : strings);
	/* The parts of glibc itself name every version. */
	return is_among(version, start, start + length) && !is_among("GLIBC_PRIVATE", start, start + length);
}

INTERNAL _Bool termios_rs_sys_asks_for_version(const char *version)
{
	return dl_iterate_phdr && dl_iterate_phdr(names_version, (void *)version);
}
