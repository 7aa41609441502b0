from dataclasses import replace

import numpy as np
import pytest

from agents.clock import DAY, HOUR
from agents.errors import GustlineError
from agents.intake.history import History
from agents.intake.weather_book import Run
from agents.settings import SiteSettings
from agents.training import Challenge, generic_model
from state.catalogue import VERSIONS_KEPT
from state.codec import Unreadable
from state.journal import LONGEST_HISTORY, Entry, extended
from state.models import ModelStore

SITE = SiteSettings(name="north")


def model(day):
    return replace(generic_model(SITE), version=f"day{day}", trained_until=day * DAY)


@pytest.fixture
def store(tmp_path):
    return ModelStore(tmp_path)


def test_any_name_gets_a_folder_of_its_own_inside_the_data_folder(store, tmp_path):
    names = ["..", "../up", "/etc", "North", "north", "風" * 64, "a:b"]
    for name in names:
        store.install(SiteSettings(name=name), model(1))
    assert {path.parent.parent for path in store.catalogue_paths()} == {tmp_path / "sites"}
    assert [store.catalogue(name).settings.name for name in names] == names


def test_a_version_takes_over_after_the_clock_and_the_past_stays_as_it_was(store):
    store.install(SITE, model(10))
    store.install(SITE, model(20))
    assert (store.catalogue("north").active, store.catalogue("north").chosen) == ("day10", "day20")
    store.change(SITE, lambda catalogue: catalogue.activated(25 * DAY))
    catalogue = store.change(SITE, lambda catalogue: catalogue.rolled_back(None).activated(30 * DAY))

    times = [10 * DAY - HOUR, 10 * DAY, 25 * DAY, 25 * DAY + HOUR, 30 * DAY, 30 * DAY + HOUR]
    assert [catalogue.version_at(time) for time in times] == [
        None,
        "day10",
        "day10",
        "day20",
        "day20",
        "day10",
    ]
    with pytest.raises(GustlineError, match="no version before day10"):
        catalogue.rolled_back(None)
    with pytest.raises(GustlineError, match="generic, day10, day20"):
        catalogue.rolled_back("../other")


def test_a_version_is_never_active_at_a_time_that_it_was_trained_on(store):
    store.install(SITE, model(10))
    store.install(SITE, model(20))
    catalogue = store.catalogue("north").activated(12 * DAY)
    assert [catalogue.version_at(day * DAY) for day in (19, 20)] == ["day10", "day20"]


def test_old_versions_are_deleted_but_never_the_active_one(store):
    for day in range(1, 21):
        store.install(SITE, model(day))
    kept = ["day1", *(f"day{day}" for day in range(21 - VERSIONS_KEPT, 21))]
    assert [version.name for version in store.catalogue("north").versions] == kept
    assert {path.name for path in store.folder("north").glob("model-*")} == {
        f"model-{name}.gust" for name in kept
    }


def test_a_challenger_does_not_undo_a_choice_made_while_it_trained(store):
    store.install(SITE, model(1))
    assert not store.record_challenge(SITE, "day1", Challenge(None, 0.1, 0.2))
    assert store.record_challenge(SITE, "day1", Challenge(model(2), 0.2, 0.1))
    store.change(SITE, lambda catalogue: catalogue.rolled_back("generic"))
    assert not store.record_challenge(SITE, "day2", Challenge(model(3), 0.2, 0.1))
    assert store.catalogue("north").chosen == "generic"


def test_models_of_another_step_are_refused(store):
    store.install(SITE, model(1))
    with pytest.raises(GustlineError, match=r'has models for ."step":"1h"'):
        store.install(SiteSettings(name="north", step="15min"), model(2))


def test_a_damaged_catalogue_is_not_written_over(store):
    store.install(SITE, model(1))
    path = store.catalogue_path("north")
    path.write_bytes(damaged := path.read_bytes()[:-1])
    with pytest.raises(Unreadable, match=r"catalogue\.gust is damaged"):
        store.install(SITE, model(2))
    assert path.read_bytes() == damaged


def test_history_takes_corrections_and_gaps_and_stays_bounded():
    def run(time):
        return Run("default", time, time, time, time + DAY, ("default/",), np.ones((1, 3, 25)))

    length = LONGEST_HISTORY // HOUR
    old = History(HOUR, HOUR, np.full(length, 0.5), np.ones(length, bool), (run(0), run(9 * DAY)))
    later = old.end + 2 * DAY
    entries = [
        Entry(HOUR, {old.end: (0.25, False), later: (1.0, True)}, (run(later),)),
        Entry(600, {7: (0, True)}, ()),
    ]
    history = extended(old, entries + entries, HOUR)

    assert (len(history.power), history.end) == (length, later)
    np.testing.assert_array_equal(history.power[-50:], [0.5, 0.25, *[np.nan] * 47, 1.0])
    assert history.teaches[-50:].nonzero()[0].tolist() == [0, 49]
    assert [one.available_at for one in history.runs] == [9 * DAY, later]


def test_history_and_journal_keep_their_megawatts_when_the_capacity_changes():
    history = History(HOUR, HOUR, np.array([0.8, np.nan]), np.array([True, False]), (), 50.0)
    entries = [
        Entry(HOUR, {hour * HOUR: (share, True)}, (), capacity_mw)
        for hour, share, capacity_mw in [(3, 0.8, None), (4, 0.8, 50.0), (5, 0.4, 100.0)]
    ]
    np.testing.assert_array_equal(extended(history, entries, HOUR, 100.0).power, [0.4, np.nan, 0.4, 0.4, 0.4])
