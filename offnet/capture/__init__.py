"""Packet captures: Scapy layers, a pcap writer, a decoder and a Wireshark dissector.

The public names are those of `offnet.capture.layers`, and `offnet.capture.writer.write_pcap`.
Nothing is imported here, so that writing or decoding a capture does not pay for Scapy.
"""
