"""A run on a headset, from the console."""

from flickerlab import open_session
from tests.support.hands import checklist
from tests.support.headset import TOKEN, Wearer, port_in


def test_a_headset_is_chosen_lost_and_found_again(launch, tmp_path):
    window, hands = launch()
    page, form, banners = window.setup_page, window.setup_page.form, window.banners
    hands.pick(form.protocol, "wearable-2")
    hands.type(form.overrides, "phases.test.duration=2; phases.test.text=['left']; screening=true")
    hands.tick(form.switches["quick"])
    hands.pick(form.screen_choice, "A headset")
    hands.type(form.address, "0")
    hands.type(form.token, "short")
    hands.until(lambda: "✖ The token is too short; set the token" in checklist(window)["Display"])
    hands.type(form.token, TOKEN)
    hands.row(page.sources.table, "Simulated participant")
    hands.click(page.start)
    hands.until(lambda: port_in(window.controller.model.status))
    model = window.controller.model
    port = port_in(model.status)

    wearer = Wearer(port, accepts=False, token=TOKEN)
    hands.until(lambda: model.status.startswith("Asking") and "seizure" in str(model.screen))
    wearer.typed.append("1")
    hands.until(lambda: model.prompt.consent)
    assert not wearer.heard["flicker"]
    hands.click(banners.accept)
    hands.until(lambda: len(wearer.frames) > 5)
    wearer.unplug()
    hands.until(lambda: "connection was lost" in banners.alarm.label.text())
    wearer = Wearer(port, accepts=False, token=TOKEN)
    hands.until(lambda: model.prompt.text)
    assert model.prompt.text == "Paused. The participant can go on from the headset."
    hands.click(banners.accept)
    hands.until(lambda: model.ended)
    assert (model.result["status"], model.result["n_trials"]) == ("complete", 1)
    assert wearer.finish() is None
    assert [each["trial"] for each in wearer.heard["decision"]] == [1]
    with open_session(model.path) as session:
        ends = [event.data["completed"] for event in session.log if event.kind == "trial_end"]
        assert (ends, session.clock.breaks) == ([False, True], [])
    window.shut_down()
    kept = {each.name: each.read_bytes() for each in tmp_path.rglob("*") if each.is_file()}
    assert b'"on_headset": true' in kept["console.json"]
    assert not [name for name, content in kept.items() if TOKEN.encode() in content]
