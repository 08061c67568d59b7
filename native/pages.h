/* Memory for tables and buffers, of which only the pages in use are resident.
 *
 * calloc does not promise that: once a large block has been freed, glibc takes the next from its
 * heap, clears every page of it and keeps them for good. */
#pragma once

#include <stddef.h>

/* Zeroed memory, or NULL. */
void *pages_new(size_t size);
void pages_free(void *pages, size_t size);

/* Return a buffer's pages to the kernel. It loses its contents, and stays usable. */
void pages_give_back(void *buffer, size_t size);
