"""Runs in the guest: a uinput keypad. Each 1 or 0 written to /run/keys moves its F1 key."""

import fcntl
import os
import struct

UI_DEV_CREATE, UI_SET_EVBIT, UI_SET_KEYBIT = 0x5501, 0x40045564, 0x40045565
EV_SYN, EV_KEY, KEY_F1, KEY_F2 = 0, 1, 59, 60
BUS_HOST = 0x19

device = os.open("/dev/uinput", os.O_WRONLY)
fcntl.ioctl(device, UI_SET_EVBIT, EV_KEY)
for key in (KEY_F1, KEY_F2):
    fcntl.ioctl(device, UI_SET_KEYBIT, key)
os.write(device, struct.pack("80s4HI1024x", b"gpio-keys", BUS_HOST, 1, 1, 1, 0))
fcntl.ioctl(device, UI_DEV_CREATE)
os.mkfifo("/run/keys")
orders = os.open("/run/keys", os.O_RDWR)
while True:
    for event in ((EV_KEY, KEY_F1, int(os.read(orders, 1))), (EV_SYN, 0, 0)):
        os.write(device, struct.pack("llHHi", 0, 0, *event))
