import time

from offnet.cli.monitor.session import Hold


def test_an_emergency_is_held_for_as_long_as_the_daemon_will_press_it_again(new_radio, new_group):
    radio = new_radio("alpha", new_group()).start()
    idle = radio.status()
    with Hold(radio.socket, "fire") as hold:
        hold.ask(emergency=True, anyway=False)
        for resumes in True, False:
            event = {"event": "rejected", "group": "fire", "monotonic": time.monotonic()}
            hold.on_event(event | {"resumes": resumes})
            assert hold.is_over(idle) is not resumes
