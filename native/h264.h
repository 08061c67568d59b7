/* Key frames in H.264 over RTP (RFC 6184). No I/O. */
#pragma once

#include "packet.h"

enum { H264_TYPE = 96 }; /* the payload type on the air and at the players */
enum { NAL_TYPE = 0x1f, NAL_IDR = 5, NAL_SPS = 7, NAL_PPS = 8, STAP_A = 24, FU_A = 28 }; /* 5.2 */

/* Whether a decoder can start at this valid RTP packet: it holds a sequence parameter set, or
 * the beginning of an IDR picture. */
bool h264_starts_key_frame(const struct packet *packet);
