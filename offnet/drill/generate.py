"""Random scenarios, as the contents of a scenario file. One seed gives one scenario."""

from collections.abc import Iterator
from random import Random
from typing import Any, TypeVar

from offnet.drill.steps import CHANNEL_KEYS

T = TypeVar("T")
Content = dict[str, Any]

# Each table gives the choices for one setting, with their weights.
_RADIOS = {(2, 5): 70, (6, 10): 26, (11, 20): 3.5, (21, 40): 0.5}
_MODES = {"single": 33, "queue": 35, "self": 22, "broadcast": 5, "private": 5}
_LIMITS = {1: 50, 2: 30, 3: 14, 4: 6}
_LOSSES = {0: 35, 2: 10, 10: 40, 30: 15}
_BURSTS = {None: 70, "30ms": 20, "300ms": 10}
_DELAYS = {("2ms", "2ms"): 25, ("2ms", "8ms"): 45, ("2ms", "20ms"): 30}
_RATES = {None: 70, "400kbit/s": 5, "1Mbit/s": 20, "6Mbit/s": 5}
_PRESETS = {"sidelink": 85, "wifi": 10, "wifi-power-save": 5}
_HOLDS = {("50ms", "800ms"): 30, ("200ms", "3s"): 45, ("2s", "6s"): 25}
_FAULTS = {"fade": 25, "one_way": 15, "hidden": 15, "partition": 20, "kill": 10, "restart": 15}
_CALL_CONTROL, _ALERTS = 0.25, 0.2  # the chance of each, and of each further alert
_LONG = 0.005  # the chance of a run that lasts minutes
_WHOLE_RADIOS = 0.3  # the chance of several groups, and of these steps
_RADIO_STEPS = {
    "select": 12,
    "dial": 14,
    "alert": 16,
    "alert_cancel": 10,
    "acknowledge": 8,
    "who": 4,
}
_RADIO_STEPS |= {"reboot": 15, "reload": 8, "rename": 5, "replay": 8}
_CALM = 11  # seconds of clear air at the end of such a drill, in which all must come right
_FAULT_SECONDS = (0.1, 0.2, 0.35, 0.5, 1.0, 2.0, 4.0)
_SITES, _SECOND_GATEWAY = 0.105, 0.3  # the chance of a server, and of a site's having two gateways
_UPLINK_DELAYS = {("40ms", "40ms"): 50, ("20ms", "40ms"): 40, ("250ms", "300ms"): 10}
_UPLINK_LOSSES = {"0%": 30, "1%": 60, "10%": 10}
_OUTAGE_SECONDS = (0.1, 0.5, 2.0, 4.0, 8.0)
_BACK = 5  # seconds in which a site must have come back, before the calm


def generate(seed: int, *, allow_sites: bool = True) -> Content:
    random = Random(f"scenario {seed}")
    mode, preset = _pick(random, _MODES), _pick(random, _PRESETS)
    count = 2 if mode == "private" else random.randint(*_pick(random, _RADIOS))
    levels = random.choice((1, 2, 6))
    radios = {f"r{number}": random.randrange(levels) for number in range(1, count + 1)}
    duration = random.randint(5, 8)
    if count <= 10 and Random(f"length {seed}").random() < _LONG:
        duration *= 20
    link, timers = _link(random, preset), {"preset": preset}
    if link.get("rate") == "400kbit/s" and preset != "wifi-power-save":
        timers = {"T201": "100ms", "T205": "200ms"}  # enough for any limit on such a link
    has_sites = allow_sites and mode != "private" and Random(f"uplink {seed}").random() < _SITES
    if has_sites and duration <= 8:
        duration *= 2  # a site may take 5 s to come back
    if random.random() < 0.1:  # so that a short run reaches the time limit
        timers |= {"T206": "1.5s", "T207": "500ms"}
    content: Content = {
        "duration": f"{duration}s",
        "radios": radios,
        "group": _group(random, mode),
        "timers": timers,
        "link": link,
        "traffic": {
            "idle": f"{random.choice((1, 2, 4)) * max(1, count // 6)}s",
            "hold": list(_pick(random, _HOLDS)),
            "emergency": random.choice(("0%", "5%", "20%")),
            "anyway": random.choice(("0%", "0%", "0%", "10%")),
        },
        "steps": list(_faults(random, list(radios), duration)),
    }
    _add_calls(Random(f"calls {seed}"), content, duration)
    if mode != "private" and (extra := Random(f"groups {seed}")).random() < _WHOLE_RADIOS:
        _add_groups(extra, content, duration)
    if has_sites:
        _add_sites(Random(f"sites {seed}"), content, duration)
    return content


def _add_sites(random: Random, content: Content, duration: int) -> None:
    """Spread the radios over sites, and add faults of the server, the gateways and the uplinks."""
    names, steps, link = list(content["radios"]), content["steps"], content["link"]
    count = min(random.choice((2, 2, 3)), len(names))
    sites = content["sites"] = {f"s{n + 1}": names[n::count] for n in range(count)}
    homes = [*sites, *(site for site in sites if random.random() < _SECOND_GATEWAY)]
    gateways = content["gateways"] = {f"gw{n}": site for n, site in enumerate(homes, 1)}
    for islands in (step["partition"] for step in steps if "partition" in step):
        for gateway in gateways:
            random.choice(islands).append(gateway)
    content["link"] = {key: value for key, value in link.items() if key not in CHANNEL_KEYS} | {
        "uplink_delay": list(_pick(random, _UPLINK_DELAYS)),
        "uplink_loss": _pick(random, _UPLINK_LOSSES),
    }
    for _ in range(random.randint(0, 2)):
        start = random.uniform(0, duration - 1)
        end = min(start + random.choice(_OUTAGE_SECONDS), duration)
        gateway = random.choice(list(gateways))
        faults: list[tuple[Content, Content]] = [
            ({"server": "kill"}, {"server": "restart"}),
            ({"kill": gateway}, {"restart": gateway}),
            ({"cut": gateways[gateway]}, {"heal": True}),
        ]
        fault, cure = random.choice(faults)
        steps += [{"at": f"{start:.2f}s"} | fault, {"at": f"{end:.2f}s"} | cure]
    steps.append({"at": f"{duration}s", "heal": True, "loss": "0%", "uplink_loss": "0%"})
    content["duration"] = f"{duration + _BACK + _CALM}s"
    content["traffic"]["until"] = f"{duration}s"


def _add_groups(random: Random, content: Content, duration: int) -> None:
    """Further groups, and what a user or a technician does to a whole radio."""
    names = list(content["radios"])
    groups = {"g1": names}
    for number in range(2, random.randint(2, 4)):
        groups[f"g{number}"] = random.sample(names, random.randint(1, len(names)))
    content["groups"], content["duration"] = groups, f"{duration + _CALM}s"
    content["traffic"]["until"] = f"{duration}s"
    content["steps"].append({"at": f"{duration}s", "heal": True, "loss": "0%"})
    content["group"]["keyed"] = random.random() < 0.6
    for _ in range(random.randint(2, 10)):
        start, (radio, other) = random.uniform(0, duration - 1), random.sample(names, 2)
        step: Content = {"at": f"{start:.2f}s"}
        match _pick(random, _RADIO_STEPS):
            case "select":
                own = [name for name, members in groups.items() if radio in members]
                step |= {"select": radio, "group": random.choice(own)}
            case "dial" if content["group"].get("call_control"):
                step["dial"] = [radio, other]
                content["steps"].append({"at": f"{start + 0.5:.2f}s", "answer": other})
                if (end := start + random.uniform(0, 4)) < duration:
                    content["steps"].append({"at": f"{end:.2f}s", "hang_up": radio})
            case "replay" if not content["group"]["keyed"]:
                continue
            case verb:
                step["alert" if verb == "dial" else verb] = radio
        content["steps"].append(step)


def _add_calls(random: Random, content: Content, duration: int) -> None:
    if content["group"].get("kind") != "private" and random.random() < _CALL_CONTROL:
        content["group"]["call_control"] = True
    while random.random() < _ALERTS:
        start, radio = random.uniform(0, duration - 1), random.choice(list(content["radios"]))
        content["steps"].append({"at": f"{start:.2f}s", "alert": radio})
        if (end := start + random.expovariate(0.3)) < duration:
            content["steps"].append({"at": f"{end:.2f}s", "alert_cancel": radio})


def _pick(random: Random, weights: dict[T, Any]) -> T:
    return random.choices(list(weights), list(weights.values()))[0]


def _group(random: Random, mode: str) -> Content:
    group: Content = {"max_transmitters": _pick(random, _LIMITS)}
    if mode == "queue":
        group["queueing"] = True
    elif mode == "self":
        group["arbitration"] = "self"
    elif mode != "single":
        group["kind"] = mode
    return group


def _link(random: Random, preset: str) -> Content:
    link: Content = {"delay": list(_pick(random, _DELAYS))}
    if loss := _pick(random, _LOSSES):
        link["loss"] = f"{loss}%"
        if burst := _pick(random, _BURSTS):
            link["burst"] = burst
    if random.random() < 0.2:
        link["duplicate"] = "10%"
    if preset == "wifi-power-save":
        link["batch"] = "205ms"
    if rate := _pick(random, _RATES):
        link |= {"rate": rate, "rate_stated": random.random() < 0.7}
    return link


def _faults(random: Random, names: list[str], duration: int) -> Iterator[Content]:
    """Faults may overlap. Each `heal` ends all that are of range."""
    for _ in range(random.randint(0, 4)):
        start = random.uniform(0, duration - 1)
        end = min(start + random.choice(_FAULT_SECONDS), duration)
        at, until = {"at": f"{start:.2f}s"}, {"at": f"{end:.2f}s"}
        radio, *others = random.sample(names, len(names))
        fault = _pick(random, _FAULTS)
        if fault in ("kill", "restart"):
            yield at | {fault: radio}
            if fault == "kill":
                yield until | {"restart": radio}
            continue
        if fault == "fade":
            yield at | {"partition": [[radio], others]}
        elif fault == "partition":
            cut = random.randrange(len(others))
            yield at | {"partition": [[radio, *others[:cut]], others[cut:]]}
        else:
            yield at | {fault: [radio, others[0]]}
        yield until | {"heal": True}
