"""Disk image files laid out as Raspberry Pi OS and Debian lay theirs out."""

import subprocess

MIB = 1 << 20
BOOT_AT = 4 * MIB
BOOT_SIZE = 8 * MIB
ROOT_AT = BOOT_AT + BOOT_SIZE
FSTAB = "LABEL=rootfs / ext4 defaults 0 1\nLABEL=BOOTFS {} vfat defaults 0 0\n"


def tool(*command, feed=None):
    done = subprocess.run(command, input=feed, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done.stdout


def put(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def make_disk(image, tree, *, label="dos", root_mib=4, fat=True, trailing=False):
    """With GPT the root is partition 1 yet lies last, as in Debian's own images."""
    boot = f"start={BOOT_AT // 512}, size={BOOT_SIZE // 512}"
    root = f"start={ROOT_AT // 512}, size={root_mib * MIB // 512}, type=L"
    table = [f"{boot}, type=c", root] if label == "dos" else [root, f"{boot}, type=U"]
    if trailing:
        table.append(f"start={(ROOT_AT + root_mib * MIB) // 512}, size=1024")
    with image.open("wb") as file:
        file.truncate(ROOT_AT + (root_mib + 1) * MIB)
    tool("sfdisk", "--no-tell-kernel", image, feed="\n".join([f"label: {label}", *table, ""]))
    if fat:
        place = (f"--offset={BOOT_AT // 512}", image, str(BOOT_SIZE // 1024))
        tool("mkfs.vfat", "-F12", "-s8", "-n", "BOOTFS", *place)
    options = ("-q", "-L", "rootfs", "-d", tree, "-E", f"offset={ROOT_AT},nodiscard")
    tool("mkfs.ext4", *options, image, f"{root_mib}M")
    return image


def in_root(image, request):
    return tool("debugfs", "-R", request, f"{image}?offset={ROOT_AT}")
