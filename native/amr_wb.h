/* Tells AMR-WB speech over RTP (RFC 4867) from Opus, since no SDP names the codec. No I/O. */
#pragma once

#include "packet.h"

/* Whether this valid RTP packet has just the size that its table of contents gives, in the
 * octet-aligned or the bandwidth-efficient mode. About 1 in 100 short Opus packets does too. */
bool amr_wb_fits(const struct packet *packet);
