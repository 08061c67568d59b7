"""What the release's own reader makes of datagrams, which are given in hexadecimal."""

import json
import sys

from offnet.arbitration import messages as reader

from offnet.wire import Field, decode

messages = [message for text in sys.argv[1:] for message in decode(bytes.fromhex(text))]
meanings = [
    [reader.read(m)._asdict(), reader.is_about_its_sender(m), m.get(Field.VIDEO_SSRC)]
    for m in messages
]
print(json.dumps(meanings, default=repr))
