#include "pages.h"

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

void *pages_new(size_t size)
{
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

void pages_free(void *pages, size_t size)
{
    munmap(pages, size);
}

void pages_give_back(void *buffer, size_t size)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE), lead = -(uintptr_t)buffer % page;
    if (size > lead)
        madvise((uint8_t *)buffer + lead, (size - lead) / page * page, MADV_DONTNEED);
}
