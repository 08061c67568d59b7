/* The one thing that the core needs to know of H.264 over RTP (RFC 6184). No I/O. */
#pragma once

#include "packet.h"

/* Whether a decoder can start at this valid RTP packet: it holds a sequence parameter set, or
 * the beginning of an IDR picture. */
bool h264_starts_key_frame(const struct packet *packet);
