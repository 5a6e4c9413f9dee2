/* Checks that the library passes a call on to the version that libc's own would be, on the 32-bit
 * architectures where there are two. It is run with a preloaded library, in an empty directory.
 * The program's own dlsym stands for that of glibc 2.35 and before, which gives the oldest. */
#include "../harness/support.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <wchar.h>

void *dlsym(void *handle, const char *name)
{
	static const char *const versions[] = { "GLIBC_2.0", "GLIBC_2.4", "GLIBC_2.1", "GLIBC_2.2", "GLIBC_2.3.4",
						"GLIBC_2.7", "GLIBC_2.3.2", "GLIBC_2.9", "GLIBC_2.28", "GLIBC_2.34" };
	void *found = NULL;
	handle = dlopen(LIBC_SO, RTLD_NOW);
	for (size_t i = 0; i < COUNT(versions) && !found; i++)
		found = dlvsym(handle, name, versions[i]);
	return found;
}

int main(void)
{
	struct stat status;
	struct flock lock = { .l_type = F_WRLCK, .l_start = 1, .l_len = 2 }, found = lock;
	CHECK(bound_to_shared_library());
	FILE *stream = fopen("file", "we");
	EQUAL(fcntl(fileno(stream), F_GETFD), FD_CLOEXEC);
	CHECK(fputws(L"wide", stream) >= 0);
	OK(fclose(stream));
	CHECK(!fopen("file", "wx") && errno == EEXIST);
	OK(stat("file", &status));
	EQUAL(status.st_size, 4);
	stream = fdopen(open("file", O_RDWR), "r");
	EQUAL(fgetwc(stream), L'w');
	OK(fcntl(fileno(stream), F_OFD_SETLK, &lock) || fcntl(open("file", O_RDWR), F_OFD_GETLK, &found));
	CHECK(found.l_type == F_WRLCK && found.l_start == 1 && found.l_len == 2);
	puts("1 passed, 0 failed");
	return 0;
}
