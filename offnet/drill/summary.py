"""A run in brief: as JSON, and that same JSON as lines for a terminal."""

from collections import Counter
from collections.abc import Iterator
from math import inf

from offnet.drill.promises import Verdict, percentile
from offnet.drill.promises.bounds import ALLOWANCES, Episode, seconds
from offnet.drill.quality import media_figures
from offnet.drill.record import Record
from offnet.json_types import Json
from offnet.text import counted, show_bit_rate

FORMAT = 1
MAX_LINES = 12  # of violations


def summarise(record: Record, verdict: Verdict) -> Json:
    scenario, bounds = record.scenario, verdict.bounds
    alarm_delays = sorted(each.delay for each in verdict.alerts)
    in_calls = (event for _, _, event in record.events if event.get("call_id") is not None)
    outcomes = Counter(press.outcome for press in verdict.presses)
    queueing = scenario.settings.queueing
    kinds = ("granted", "refused", "withdrawn", "unanswered", *["waiting"] * queueing)
    return {
        "format": FORMAT,
        "ok": not verdict.violations,
        "drill": scenario.name,
        "description": scenario.description,
        "on": record.back_end,
        "seed": record.seed,
        "duration": scenario.duration,
        "loss": scenario.links[0].loss,
        "max_transmitters": scenario.settings.max_transmitters,
        "radios": [radio.name for radio in scenario.radios],
        **air_figures(verdict.air_time, lengths(verdict.crowding), lengths(verdict.overlaps)),
        "presses": {kind: outcomes[kind] for kind in kinds},
        "access": delay_figures("presses", verdict.access_times, bounds.access),
        "queue": delay_figures("releases", verdict.turn_times, bounds.access) if queueing else None,
        "alerts": delay_figures("deliveries", alarm_delays, bounds.alert) if alarm_delays else None,
        "calls": len({(event["originator"], event["call_id"]) for event in in_calls}),
        "anyway_time": sum(m.end - m.start for m in verdict.history.moments if m.anyway),
        "expectations": len(scenario.expectations),
        "violations": [violation._asdict() for violation in verdict.violations],
        "excused": [violation._asdict() for violation in verdict.excused],
        "allowances": dict(Counter(violation.allowance for violation in verdict.excused)),
        "sent": dict(sorted(record.sent.items())),
        "heard": [
            {"sender": sender, "receiver": receiver, "packets": packets}
            for (sender, receiver), packets in sorted(record.heard.items())
        ],
        "media": media_figures(record, verdict),
        "missing": record.missing,
        "notes": record.notes,
        "group": record.group if scenario.groups else None,
        "other_groups": list(map(summarise, record.others, verdict.others)),
    }


def lengths(episodes: list[Episode]) -> list[float]:
    return [end - start for start, end, _ in episodes]


def air_figures(air_time: float, crowding: list[float], overlaps: list[float]) -> Json:
    def figures(times: list[float]) -> Json:
        share = sum(times) / air_time if air_time else 0.0
        return {"share": share, "episodes": len(times), "longest": max(times, default=0.0)}

    return {"air_time": air_time, "too_many": figures(crowding), "over_limit": figures(overlaps)}


def allowance_lines(allowances: dict[str, int]) -> Iterator[str]:
    for name, count in sorted(allowances.items()):
        yield f"  excused     {counted(count, 'time')}: {ALLOWANCES[name]}"


def delay_figures(count_key: str, times: list[float], within: float) -> Json:
    """`count_key` names what the sorted `times` are of. A percentile on a refusal is null."""
    points = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}
    values = {name: percentile(times, share) for name, share in points.items()}
    return {
        count_key: len(times),
        "within": within,
        "in_time": sum(time <= within for time in times) / len(times) if times else None,
        **{name: None if value == inf else value for name, value in values.items()},
    }


def lines(summary: Json) -> Iterator[str]:
    radios = summary["radios"]
    yield (
        f"{summary['drill']} on {summary['on']}, seed {summary['seed']}: {len(radios)} radios, "
        f"{summary['duration']:g} s, limit {summary['max_transmitters']}, "
        f"loss {100 * summary['loss']:g}%"
    )
    if summary["description"]:
        yield summary["description"]
    for each in (summary, *summary["other_groups"]):
        yield from ("", f"in {each['group']}") if each["group"] else ("",)
        yield from _figure_lines(each)
    yield from _verdict_lines(summary)


def _figure_lines(summary: Json) -> Iterator[str]:
    access = summary["access"]
    presses = ", ".join(f"{count} {what}" for what, count in summary["presses"].items() if count)
    yield f"  presses     {presses or 'none'}"
    if access["presses"]:
        yield (
            f"  access      {access['in_time']:.1%} of {access['presses']} with room or rank "
            f"granted within {seconds(access['within'])}"
        )
        yield f"              median {wait(access['p50'])}, p99 {wait(access['p99'])}"
    if (queue := summary["queue"]) and queue["releases"]:
        yield (
            f"  queue       next radio on the air within {seconds(queue['within'])} "
            f"of {queue['in_time']:.1%} of {queue['releases']} releases"
        )
        yield f"              median {wait(queue['p50'])}, p99 {wait(queue['p99'])}"
    if alerts := summary.get("alerts"):
        yield (
            f"  alerts      reached {alerts['in_time']:.1%} of {alerts['deliveries']} radios "
            f"in range within {seconds(alerts['within'])}"
        )
    if summary.get("calls"):
        yield f"  calls       {summary['calls']} started"
    yield f"  air time    {summary['air_time']:.1f} s"
    if summary["anyway_time"]:
        yield f"  anyway      {summary['anyway_time']:.1f} s of that, by a user's choice"
    for label, key in ("over limit", "too_many"), ("  in range", "over_limit"):
        over = summary[key]
        worst = f"{over['share']:.3%} of air time, for {seconds(over['longest'])} at most"
        yield f"  {label}  {worst if over['episodes'] else 'never'}"
    if summary["media"]:
        yield from _media_lines(summary["media"])


def _verdict_lines(summary: Json) -> Iterator[str]:
    yield from allowance_lines(summary["allowances"])
    yield from (f"  note        {note}" for note in summary["notes"])
    yield ""
    violations = summary["violations"]
    for violation in violations[:MAX_LINES]:
        yield f"  {violation['start']:8.3f} s  {violation['promise']}: {violation['text']}"
    if len(violations) > MAX_LINES:
        yield f"  and {len(violations) - MAX_LINES} more; --json lists them all"
    if violations:
        yield f"FAILED: {counted(len(violations), 'violation')}"
    else:
        also = ", as did every expectation" if summary["expectations"] else ""
        yield f"PASSED: the promises held{also}"


def _media_lines(media: Json) -> Iterator[str]:
    use, unstated = media["channel_use"], "" if media["rate_stated"] else " (not stated)"
    rate = show_bit_rate(media["rate"]) + unstated
    yield f"  channel     {sum(use.values()):.1%} of {rate} in use during air time"
    yield "              " + ", ".join(f"{name} {part:.1%}" for name, part in use.items())
    for name in ("pictures", "speech"):
        due, whole, delay = (media[name][key] for key in ("due", "whole", "delay"))
        if due:
            yield f"  {name:<11} {whole:.1%} of {due} whole, counted {media['counted']}"
        if whole:
            yield f"              delay: median {wait(delay['p50'])}, p99 {wait(delay['p99'])}"
    if media["counted"] == "before repair" and not media["pictures"]["due"]:
        yield "  pictures    under loss, only --on netns counts them, since it has the real repair"
    tail = seconds(media["longest_tail"])
    yield f"  last media  arrived at most {tail} after its radio left the air"


def wait(time: float | None) -> str:
    return "refused" if time is None else seconds(time)
