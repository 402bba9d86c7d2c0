"""The monitor's server, and its page in Chromium. Every server is started here, on loopback."""

import contextlib
import errno
import http.client
import json
import os
import re
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from clearpes import Mark, clean
from clearpes.capture import CaptureWriter, open_stream, read_capture
from clearpes.commissioning import calibration
from clearpes.link import Signals
from clearpes.monitor import breaths, server
from clearpes.monitor.bedside import Bedside, Subject
from clearpes.monitor.watch import Shown, Watch
from clearpes.output import write_csv
from clearpes_sim.faults import Fault, faulty_board
from clearpes_sim.patient.scenarios import SCENARIOS
from clearpes_sim.replay import from_simulator

RAMP = np.repeat(np.arange(20_000)[:, None], 3, axis=1)
STEADY = np.array([[200, 1200, 500]])
MARKUP = "<img src=x><b>=1"
JSON = {"Content-Type": "application/json"}
BOARD = Subject("board", "bench")


@contextlib.contextmanager
def monitor(folder, sensors, subject=BOARD):
    with faulty_board(sensors=sensors) as bench, open_stream(bench.port) as stream:
        bedside, stop = Bedside(stream, subject, folder), threading.Event()
        thread = threading.Thread(target=bedside.run, args=[stop])
        thread.start()
        try:
            with contextlib.ExitStack() as serving:
                url = serving.enter_context(
                    server.serving(bedside, server.listen("127.0.0.1", 0), "127.0.0.1")
                )
                yield SimpleNamespace(url=url, bench=bench, stream=stream, bedside=bedside, serving=serving)
        finally:
            stop.set()
            thread.join()


def ask(url, path, body=None, headers=JSON):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=20)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def state(url):
    return json.loads(ask(url, "/api/state")[1])


def wait_for(condition):
    give_up = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)


def test_only_its_own_page_is_served_and_only_a_sound_post_acts(tmp_path):
    with monitor(tmp_path, STEADY) as m:
        own = m.url.rstrip("/")
        assert ask(m.url, "/")[0] == ask(m.url, "/api/state", headers={"Origin": own})[0] == 200
        for foreign in {"Host": "example.test"}, {"Origin": "http://example.test"}, {"Origin": "null"}:
            assert ask(m.url, "/api/state", headers=foreign)[0] == 403
            assert ask(m.url, "/api/record", "{}", JSON | foreign)[0] == 403
        assert ask(m.url, "/api/record")[0] == 405
        assert ask(m.url, "/api/record", "{}", {"Content-Type": "text/plain"})[0] == 415
        assert ask(m.url, "/api/state?since=x")[0] == ask(m.url, "/api/state?seen=-1")[0] == 400
        for action, body in [
            ("record", json.dumps({"path": str(tmp_path / "mine.cpes")})),
            ("record", "["),
            ("mark", '{"text": 1}'),
            ("mark", '{"index": -1}'),
            ("zero", '{"inputs": ["pes"]}'),
            ("zero", '{"confirmed": true, "inputs": []}'),
        ]:
            assert ask(m.url, f"/api/{action}", body)[0] == 400
        assert (os.listdir(tmp_path), state(m.url)["marks"], m.stream.restarts) == ([], [], 0)


@pytest.mark.parametrize(
    ("name", "on_loopback", "on_a_network"),
    [
        ("localhost", True, True),
        ("::1", True, True),
        ("192.0.2.1", False, True),
        ("localhost.test", False, False),
    ],
)
def test_which_names_are_ours(name, on_loopback, on_a_network):
    assert server.is_our_name(name, "127.0.0.1", private=True) == on_loopback
    assert server.is_our_name(name, "0.0.0.0", private=False) == on_a_network


@pytest.mark.long
def test_a_browser_that_stops_reading_costs_no_sample(tmp_path):
    with monitor(tmp_path, RAMP) as m, socket.socket() as stuck:
        wait_for(lambda: m.stream.next_index > 200)
        assert ask(m.url, "/api/record", "{}")[0] == 200
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", urlsplit(m.url).port))
        stuck.sendall(b"GET /api/state HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        wait_for(lambda: state(m.url)["recording"]["duration_s"] > 1.5)
        for _ in range(2):  # within one second, so their names would be the same
            assert ask(m.url, "/api/stop", "{}")[0] == ask(m.url, "/api/record", "{}")[0] == 200
    assert len(os.listdir(tmp_path)) == 3
    raw = read_capture(max(tmp_path.iterdir(), key=os.path.getsize)).rows[:, 0]
    assert len(raw) > 300 and raw[0] > 190 and (np.diff(raw) == 1).all()


@pytest.mark.long
def test_a_full_disk_is_shown_and_the_traces_go_on(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monitor(tmp_path, RAMP) as m:
        m.bedside.start_recording()
        wait_for(lambda: state(m.url)["recording"]["duration_s"] > 0.5)
        monkeypatch.setattr(CaptureWriter, "_write", full)
        wait_for(lambda: state(m.url)["recording_error"])
        failed = state(m.url)
        assert "No space left" in failed["recording_error"] and not failed["recording"]
        wait_for(lambda: len(state(m.url)["rows"]) > len(failed["rows"]))
        assert ask(m.url, "/api/dismiss", "{}")[0] == 200
    with pytest.warns(UserWarning, match="never closed"):
        assert len(read_capture(next(tmp_path.iterdir())).raw) >= 80


@pytest.mark.long
def test_a_moving_signal_is_not_zeroed_and_the_stream_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(calibration, "STEADY_S", 1)
    with monitor(tmp_path, RAMP) as m:
        status, text = ask(m.url, "/api/zero", '{"confirmed": true, "inputs": ["pes"]}')
        assert status == 409 and "moved by" in text
        wait_for(lambda: m.stream.restarts == 1 and state(m.url)["link"] == "live")
        assert m.stream.lost_samples >= 200


@pytest.mark.long
def test_findings_are_sent_once(tmp_path):
    with monitor(tmp_path, RAMP) as m:
        wait_for(lambda: state(m.url)["findings"])
        seen = state(m.url)["analysed"]
        news = json.loads(ask(m.url, f"/api/state?seen={seen}")[1])
        assert (news["findings"] is None) == (news["analysed"] == seen)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.long
def test_the_command_plays_a_file_on_loopback_and_finishes_its_recording(tmp_path):
    write_csv(tmp_path / "icu.csv", 100, {"pes_cmh2o": np.full(50, 7.0)})
    command = [sys.executable, "-c", "from clearpes_tools.cli import main; main()", "monitor", "icu.csv"]
    with subprocess.Popen(
        [*command, "--http-port", "0", "--record"], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            wait_for(lambda: state(url)["marks"])
            shown = state(url)
            assert ask(url, "/api/zero", '{"confirmed": true, "inputs": ["pes"]}')[0] == 400
        finally:
            process.terminate()
    assert (shown["name"], shown["inputs"], shown["rows"][0]) == ("icu.csv", ["pes"], 700)
    assert shown["marks"] == [[100, "end of file"]]
    assert process.returncode == 0 and read_capture(next(tmp_path.glob("*.cpes"))).finished


def test_bad_options_get_one_line(tmp_path, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments in [
            ("--demo", "--port", "x"),
            ("--demo", "--fs", 100),
            ("--demo", "--folder", tmp_path / "absent"),
            ("--demo", "--http-port", taken.getsockname()[1]),
            (tmp_path / "absent.csv", "--http-port", 0),
        ]:
            result = cli("monitor", *arguments)
            assert (result.status, result.err.count("\n")) == (2, 1)


def picture(page):
    return page.evaluate("document.querySelector('canvas').toDataURL()")


@pytest.mark.long
def test_the_page_shows_freezes_marks_records_and_zeroes(tmp_path, page, monkeypatch):
    monkeypatch.setattr(calibration, "STEADY_S", 1)
    asked = set()
    page.on("request", lambda request: asked.add(urlsplit(request.url).netloc))
    with monitor(tmp_path, STEADY) as m:
        page.goto(m.url)
        expect(page.locator("#tile-paw output")).to_have_text("12/12")
        expect(page.locator("#tile-flow output")).to_have_text("0.5/0.5")
        page.click("#record")
        expect(page.locator("#recording")).to_contain_text("REC")
        page.click("#mark")
        pressed = m.stream.next_index
        page.fill("#mark-text", MARKUP)
        wait_for(lambda: m.stream.next_index > pressed + 100)
        page.keyboard.press("Enter")
        expect(page.locator("#message")).to_contain_text("Marked in")
        assert state(m.url)["marks"][0][0] < pressed + 50

        page.click("#zero")
        page.keyboard.press("Enter")  # Cancel has the focus
        page.click("#freeze")
        expect(page.locator("#frozen")).to_contain_text("FROZEN")
        still = picture(page)
        page.wait_for_timeout(200)
        assert picture(page) == still and m.stream.restarts == 0
        page.click("#freeze")

        page.click("#zero")
        page.click("#zero-dialog .danger")
        expect(page.locator("#alarm")).to_contain_text("ZEROING")
        expect(page.locator("#message")).to_contain_text("pes 2 cmH2O")
        assert picture(page) != still
        page.click("#record")
        page.click("#stop-dialog .danger")
        expect(page.locator("#message")).to_contain_text("Saved")
        assert asked == {urlsplit(m.url).netloc}
    capture = read_capture(next(tmp_path.iterdir()))
    assert [mark.text for mark in capture.marks] == [MARKUP, "board restarted, calibration changed"]
    assert (capture.raw[0], capture.raw[-1], capture.paw[-1]) == (2, 0, 12)


@pytest.mark.long
def test_stale_data_never_looks_live_and_names_stay_text(tmp_path, page):
    subject = Subject("file", MARKUP, ["pes", "paw"], 100, [Mark(0, MARKUP)])
    with monitor(tmp_path, STEADY, subject) as m:
        page.goto(m.url)
        paw, alarm = page.locator("#tile-paw output"), page.locator("#alarm")
        expect(paw).to_have_text("12/12")
        expect(page.locator("#subject")).to_have_text(f"PLAYBACK {MARKUP}")
        assert page.locator("img, b, #tile-flow").count() == 0

        page.click("#freeze")  # which must hide nothing
        m.bench.inject(Fault.parse("unplug:for=2.5"))
        page.wait_for_function("() => document.body.dataset.link !== 'live'")
        expect(alarm).to_contain_text(re.compile("BOARD LOST ?No data for [12] s"))
        expect(paw).to_have_text("– –")
        expect(alarm).to_be_hidden(timeout=10_000)
        expect(paw).to_have_text("12/12")

        m.serving.close()
        expect(alarm).to_contain_text(re.compile("NO CONNECTION ?No data for [12] s"))
        expect(paw).to_have_text("– –")
        listener = server.listen("127.0.0.1", urlsplit(m.url).port)
        with server.serving(m.bedside, listener, "127.0.0.1"):
            expect(paw).to_have_text("12/12")


@pytest.mark.long
def test_the_page_shows_the_breath_figures_only_while_it_is_live(tmp_path, page, monkeypatch):
    numbers = {"rate_per_min": 17.2, "swing_cmh2o": 9.74, "pee_cmh2o": -1.5, "ptp_cmh2o_s_min": 148.3}
    monkeypatch.setattr(Watch, "update", lambda *_: Shown(breaths.Figures("five", "", numbers)))
    with monitor(tmp_path, RAMP) as m:
        page.goto(m.url)
        expect(page.locator("#breath output")).to_have_text(["17", "9.7", "−1.5", "148"], timeout=20_000)
        m.serving.close()
        expect(page.locator("#breath output")).to_have_text(["– –"] * 4)


@pytest.mark.long
def test_delayed_traces_are_drawn_at_the_moment_that_they_describe(tmp_path, page):
    with monitor(tmp_path, STEADY) as m:
        page.goto(m.url)
        drawn = page.evaluate("""async () => {
            const [{ Tape }, { makeLanes }, { draw }] =
                await Promise.all(["tape", "lanes", "traces"].map((name) => import(`./${name}.js`)));
            const tape = new Tape(
                { rate_hz: 200, counts_per_cmh2o: 100, live_delay_samples: 20, pes_delay_samples: 400 });
            const step = (n, at, size) => (n < at ? 0 : size);
            tape.add(0, Array.from({ length: 3000 }, (_, n) =>
                [step(n, 1000, 400), step(n, 1000, 500), 0,
                 step(n, 1020, 300), 0, step(n, 1400, 300), 0, 0]).flat());
            const paths = [];
            window.Path2D = class extends Path2D {
                points = paths[paths.push([]) - 1];
                lineTo(x, y) { this.points.push([x, y]); }
            };
            const lanes = makeLanes(["pes", "paw"]).filter((lane) => lane.id !== "pmus");
            draw(document.querySelector("canvas"), lanes,
                { tape, now: 3000, spanS: 15, marks: [], edgeLabel: "" });
            return {
                values: lanes.map((lane) => lane.value(tape, 1000)),
                paths: paths.filter((points) => points.length).map((points) =>
                    [points[0][0], points.find(([, y]) => y !== points[0][1])?.[0], points.at(-1)[0]]),
            };
        }""")
    assert drawn["values"] == [4, 3, 1, 5, 2]
    raw, pes, live, heart, paw, pl, _ = drawn["paths"]
    assert raw[1] == pes[1] == heart[1] == paw[1] == pl[1]
    second = (raw[2] - raw[0]) / 15
    assert [(raw[2] - path[2]) / second for path in (pes, heart, pl, live)] == pytest.approx(
        [2, 2, 2, 0.1], abs=0.04
    )


@pytest.mark.long
def test_the_page_shows_marks_holds_and_weak_evidence(tmp_path, page, monkeypatch):
    patient = SCENARIOS["copd"].simulate(64, fs=100, seed=0)
    signals = Signals(0, patient.pes, patient.paw, patient.flow, clean(patient.pes, 100))
    shown = Watch().update(signals)
    hold = {"end_s": -125, "numbers": {"ratio": 0.61}, "why_empty": {"p01_cmh2o": "gap"}, "passed": False}
    event = {"kind": "reverse trigger", "start_s": 0, "end_s": 1, "notes": ["too close"]}
    answers = [replace(shown, findings=shown.findings | {"events": [event], "holds": {"occlusion": hold}})]
    no_flow = Watch().update(replace(signals, flow=patient.flow * np.nan))
    monkeypatch.setattr(Watch, "update", lambda *_: answers[-1])
    page.set_viewport_size({"width": 1280, "height": 800})
    with monitor(tmp_path, RAMP) as m:
        page.goto(m.url)
        page.evaluate("""() => {
            window.written = new Set();
            CanvasRenderingContext2D.prototype.fillText = (text) => written.add(text);
        }""")
        page.wait_for_function("() => written.has('Reverse?') && written.has('Pmus')")
        expect(page.locator("#cautions")).to_contain_text("too close")
        expect(page.locator("#occlusion output")).to_have_text(["0.61", "– –", "– –"])
        expect(page.locator("#occlusion")).to_contain_text(re.compile(r"2 min ago[^;]*the balloon; gap"))
        expect(page.locator("#synchrony")).to_contain_text(re.compile(r"last 6\d s\s*\d+%"))
        answers.append(no_flow)
        page.wait_for_function("() => written.has('Fall of Pes') && written.has('no flow, so not Pmus')")
        m.serving.close()
        expect(page.locator("#synchrony output")).to_have_text("– –")


@pytest.mark.long
def test_the_page_suits_an_infant(tmp_path, page, monkeypatch):
    patient = SCENARIOS["preterm"].simulate(40, fs=100, seed=0)
    shown = Watch().update(Signals(0, patient.pes, patient.paw, patient.flow, clean(patient.pes, 100)))
    monkeypatch.setattr(Watch, "update", lambda *_: shown)
    with monitor(tmp_path, from_simulator(20, scenario="preterm").counts()) as m:
        page.goto(m.url)
        expect(page.locator("#tile-flow small")).to_contain_text("mL/s", timeout=30_000)
        expect(page.locator("#tile-flow output")).to_have_text(re.compile(r"^\d\d/−\d\d$"), timeout=30_000)
        expect(page.locator("#span")).to_have_text("10 s")
        page.click("#span")
        expect(page.locator("#span")).to_have_text("15 s")
