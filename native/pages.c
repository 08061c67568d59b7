#include "pages.h"

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

void *pages_new(size_t size)
{
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        return NULL;
    madvise(pages, size, MADV_NOHUGEPAGE); /* or touching one octet could make 2 MB resident */
    return pages;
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
