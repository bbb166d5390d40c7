"""The numbers that trade the time of `design` against its result. bench/heuristics.py measures
what each stage buys. Differences in the objective are relative.
"""

from typing import NamedTuple


class Pace(NamedTuple):
    """What differs between the strategies."""

    effort: float  # times the usual steps
    thrift: float  # times that, beyond a few sources
    expected_work: float  # times those steps, for the progress bar
    race: float  # of the steps for one length; refining gets the rest
    steps_a_scale: int  # for each source: fewer means more scales, and less time to try them
    scoring_steps: int  # what one source costs at one scale
    scanning_calls: int  # and the calls that a scan costs besides
    patience: int = 0  # sweeps of repair without a gain, for the bold counts of a race


class Tuning(NamedTuple):
    # Length
    slots_a_source: int = 32  # the usual length,
    shortest_usual: int = 200  # but at least this
    roomy: int = 2  # times that, where limits make rounding cost more
    doubling: float = 1.2e-4  # what twice the length has to gain, up to the usual one
    long_gain: float = 2.5e-3  # what a table above the usual length has to gain
    halving_gain: float = 4.5e-3  # and what twice the length has to gain, for a `long` one
    tolerated: float = 1.5e-3  # the loss to rounding above which one is tried,
    fine: float = 4e-4  # and the loss that it aims for; peak AoI has only this one
    limited_gain: float = 4.5e-3  # stands for all three under limits, where rounding costs more
    long: int = 50_000  # slots, beyond which those losses rise as the root of the length
    longest: int = 4_000_000  # slots, beyond which only the limits make a table longer
    large_gain: float = 0.1  # that is worth so many attempts at a long table within the limits:
    long_attempts: int = 5
    lengthening: float = 1.5  # from one length to the next: less is finer, and slower

    # Effort, in steps of a few nanoseconds
    few_sources: int = 10  # get all their steps, since one slot matters there
    usual_steps: float = 9e6  # unless `fewest_sweeps` take more
    gain_a_step: float = 2e-10  # that must be at stake, for a step to be worth taking
    free_steps: float = 1e5  # which are always worth it
    steps_a_choice: float = 1e5  # for each source and slot; a tiny table needs no more
    fewest_sweeps: int = 16
    sweep: int = 10  # steps for each slot of an annealing sweep, roughly
    free: Pace = Pace(
        effort=1.5,
        thrift=0.55,
        expected_work=1.0,
        race=0.35,
        steps_a_scale=200,
        scoring_steps=1,
        scanning_calls=10,
    )
    with_limits: Pace = Pace(
        effort=4.0,
        thrift=0.7,
        expected_work=2.5,
        race=0.6,
        steps_a_scale=4000,
        scoring_steps=40,
        scanning_calls=100,
        patience=150,
    )
    with_idle_time: Pace = with_limits._replace(effort=2.3, patience=50)  # its steps are slower

    # Each stage's share of those steps
    fitting_effort: float = 1.5
    persistence: float = 4.0  # times that, before a line of more than a few sources is refused
    most_persistent: int = 500  # sources, beyond which the steps grow with the table anyway
    improving_effort: float = 0.9
    shortening_effort: float = 0.1
    lengthening_effort: float = 0.7
    halving_effort: float = 0.7  # of what is left for shortening; the rest is for halving again
    diluted_effort: float = 0.3  # for a long table that dilution has already tried
    overrun: float = 0.25  # of a race's steps, that its last repair may take on top

    # Under a time limit
    round_growth: int = 5  # from one round to the next: more wastes less, but may not finish
    last_round: int = 20  # times a round's steps, below which one more takes all that is left
    closing_time: float = 0.03  # of the limit, too little for another round
    overtime: float = 1.4  # times the limit, by which the nearest table must be found
    trial_slots: int = 4  # for each source, in the table that is timed first
    worth_a_trial: float = 1.2  # times the length at hand
    nearly_affordable: float = 0.6  # of the usual length, which is then risked whole

    # Counts
    margins: tuple[float, ...] = (0, 0.25, 0.5, 1, 2, 4)  # inside the limits, in mean polls
    frequent: tuple[float, ...] = (1.0, 0.4)  # slots in the usual length, of a source not rare
    fewest_scales: int = 8
    most_scales: int = 400
    scales_a_slot: int = 4  # more would only find the same counts again
    screening_work: float = 3e4  # sources times scales, to see whether a length can fit
    most_screened: int = 100  # scales
    unequal_charges: float = 1.001  # the highest over the lowest, from which slots need a price
    price_reach: float = 3.0  # how far the logarithm of that price is sought beyond the charges
    price_precision: float = 0.1  # in that logarithm
    longest_cycle: float = 1.05  # of the one that fills the length, since rounding may shorten it
    cycle_reach: int = 16  # times the shortest cycle, which is tried at any rates
    cycle_spacing: float = 1.5  # the cycles crowd towards the shortest, as this power
    spare_rates: int = 2  # times the ideal rates, so that others can take what one cannot use

    # Strict periods
    most_goals: int = 16  # distinct intervals that suggest frames
    most_periods: int = 200_000  # to score
    frames_a_slot: int = 16  # beyond which a cycle is divided more finely than can help
    stretches: tuple[float, ...] = (1.1, 1.4)  # of ideal intervals, which rounding down shortens

    # The race
    first_doubt: float = 0.05  # in the counts' figures while no table fits: more is more varied
    doubt: float = 0.2  # the same later on, as a part of the best table's roughness
    cheap_length: int = 10  # slots that any table seems to have, when ranked by its cost
    field: int = 81  # candidates that are kept
    decisive_length: int = 100_000  # slots, from which one settled table ends the race

    # A first table within the limits
    wave: int = 12  # sets of counts, before the patience and the length grow
    wave_growth: float = 1.6  # of the length,
    waves_a_ladder: int = 5  # which then starts again from the usual one
    scanning_share: float = 1 / 30  # of the steps, for scoring the counts of one wave
    fitting_steps_a_slot: int = 400  # the least, where the limits force a long table
    fitting_length: int = 200_000  # the longest that is tried only to lose less to rounding,
    fitting_room: int = 4  # or so many times the usual length, or the least that can fit
    plain_length: int = 1_000_000  # the longest table of periods exactly at the limits
    plain_parts: int = 1000  # the finest division of the shortest interval that it may need
    patience: int = 25  # sweeps of repair without a gain, for a first table

    # Shares on time
    on_time_guard: float = 0.995  # of a limit, so that the blur of the series cannot hide a miss
    on_time_rounds: int = 24  # the most tables to design
    loosening_rounds: int = 7  # in which sources with room may take it; later ones only tighten
    later_effort: float = 0.5  # of the steps, for each table after the first
    tightening: float = 0.002  # on top of a miss, and so much more in each round
    rescalings: int = 3  # attempts to make a table just on time by its idle time alone
    deepest_cut: float = 0.6  # of an interval, in one round
    longest_evaluation: float = 120.0  # seconds for one table's shares, beyond which none is sought
    evaluation_share: float = 0.4  # of a time limit, that they should take
    evaluation_grace: float = 0.25  # seconds, on top of any limit
    idle_room: float = 0.015  # of a limit, that is not worth another round

    # The nearest table
    nearest_effort: float = 0.5  # of the usual steps, for each scale of the limits
    rough_effort: float = 0.15  # the same, where shares on time call for several shapes
    most_nearest_steps: float = 6e7
    nearest_precision: float = 1.004  # of the scale
    rough_precision: float = 1.03  # the same for each shape, where shares on time are asked
    bisections: int = 24  # enough for that precision, from any round robin
    shapes: int = 3
    squeezes: int = 40  # the most steps by which repair tightens the best table
    squeeze_patience: int = 3000  # sweeps without a gain; the steps above end it sooner

    # Costs of age
    trial_sources: int = 320  # over the number of sources: the other weights that are tried,
    most_trials: int = 80  # but no more than these
    trial_effort: float = 0.04  # of the steps, for each
    rate_spread: float = 0.5  # the most by which their rates scatter, times the root of that number
    wasted_time: float = 3e-3  # of the line, on sources not worth a slot, before a table grows
    most_stretch: float = 3.0  # of the usual length, for that
    bounding_time: float = 0.6  # of a time limit, that the bound leaves to the search

    steep_slots: int = 8  # for each source, in the time that steep costs leave spare
    steep_starts: int = 4
    steep_work: int = 200_000  # sweeps times slots, to anneal each

    # The general search
    climbing_steps: float = 2e7  # for each source,
    most_climbing_steps: float = 1.6e8  # but no more than these
    climbers: tuple[int, ...] = (8, 3, 1)  # in each round
    acceptance: float = 0.05  # of the moves uphill, at full heat
    moves_for_full_heat: int = 1000  # for each slot
    fewest_moves: int = 3  # for each slot, that are worth making
    climbing_growth: float = 1.5  # times its length, that a table may grow to in one round,
    climbing_room: int = 8  # and so many slots more

    # Clean waits
    wait_digits: tuple[int, ...] = (3, 6, 8, 10)  # below the first digit of the shortest poll
    tidying_cost: float = 1e-6  # the most that rounding them may add to the objective

    # Order
    most_inserted: int = 40  # sources, up to which insertion search is a good start
    insertion_length: int = 75
    heats_sweeps: int = 6
    heats_heat: float = 0.1  # of the full heat, which so few sweeps could not undo
    dilution_sweeps: int = 4
    hot: float = 3.0  # the first temperature, in the roughness of a slot
    cold: float = 0.15  # and the last
    sweeps_for_full_heat: int = 200
    useful_sweeps: int = 3  # the last two only go downhill
    most_sweeps: int = 100_000
    settled: float = 5e-5  # the roughness that is not worth annealing away,
    settled_length: int = 1_000_000  # at so many slots; shorter tables are cheaper to anneal
    annealed: tuple[int, ...] = (27, 9, 3)  # candidates in each round, before the last
    elimination: int = 3  # a round is held only if it is entered by one in so many
    edited: tuple[int, ...] = (12, 4, 1)
    sweeps_before_edits: int = 1000  # that the steps must be worth, for editing to get any
    least_annealing: float = 0.15  # of the steps, where editing gets the rest
    edit_growth: int = 4  # times its length, that editing may make a table,
    edit_room: int = 200  # and so many slots more
    longest_edited: int = 1000  # slots; one edit matters less the longer the table
    longest_annealed: int = 20_000_000  # annealing takes 24 bytes a slot


TUNING = Tuning()
