import io
import time

from rich.console import Console

from dashboards.numbers import duration
from dashboards.terminal.progress import ProgressDisplay, TimeLeft


def display_on(*, terminal):
    screen = io.StringIO()
    console = Console(file=screen, force_interactive=terminal, force_terminal=terminal, width=100)
    return ProgressDisplay(console), screen


def test_log_gets_a_plain_line_for_each_activity_and_not_for_each_run():
    display, screen = display_on(terminal=False)
    for done in range(2000):
        display.update("Tuning" if done < 1500 else "Comparing", done, 2000)
    assert screen.getvalue() == "Tuning: 0 of 2,000 runs\nComparing: 1,500 of 2,000 runs\n"


def test_terminal_gets_a_bar_with_the_time_left():
    display, screen = display_on(terminal=True)
    with display.bar:
        for done in range(6):
            display.update("Tuning", done, 100)
            time.sleep(0.01)
        display.bar.refresh()
    assert "━" in screen.getvalue()
    assert "5 of 100 runs, about" in screen.getvalue()


def test_time_left_counts_down_between_runs_of_ten_minutes():
    time_left = TimeLeft(0, now=0)
    assert time_left.seconds(0, 10, now=599) is None
    assert time_left.seconds(2, 10, now=600) == 2400
    assert time_left.seconds(2, 10, now=1000) == 2000
    assert time_left.seconds(2, 10, now=9000) == 300


def test_duration_is_given_in_the_unit_that_suits_it():
    assert list(map(duration, (0.2, 45, 600, 9000))) == ["1 s", "45 s", "10 min", "2.5 h"]


def test_a_first_run_that_waited_for_the_compiler_gives_no_time_left():
    time_left = TimeLeft(0, now=0)
    assert time_left.seconds(1, 1000, now=30) is None
    assert time_left.seconds(500, 1000, now=40) == 40
