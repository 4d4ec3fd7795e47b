"""What the page says below each figure."""

from otasim.report.rounds import MOST_POINTS

MSE = (
    "Filled marks are means, and bars their 95 % intervals, over repeats or else over stretches of the run; "
    "too short a run has none, and a dotted one is not to be trusted. "
    "Hollow marks are the median round. The dashed line is the error of receivers "
    "that ignore the air: above it, a scheme does harm. Where a mean lies far above its median, a few deep "
    "fades decide it, and neither it nor its interval has settled. A ring or a note marks a mean that "
    "leaves out 1 % or more of the answers due, which never came."
)
PARTS = (
    "The predicted MSE in its two parts. Bias comes from wrong weights, interference, estimation error and "
    "ageing; noise is the receivers' own. A part that is zero has no mark."
)
RATES = (
    "Error beside what it costs. A short scheme may fit more rounds in a block, and then gives more answers "
    "and spends more energy. Energy is that of all senders, pilots included."
)
ENERGY = (
    "What a sender spends in a round, over all senders and rounds, pilots apart. The limit is for one "
    "symbol, so a vector may take several times as much. Where the controller knows only statistics, the "
    "limit holds on average."
)
TIME = (
    f"Each round's MSE when its answers are complete; past {MOST_POINTS} rounds, the mean of consecutive "
    "ones. The line breaks at rounds that gave no answer."
)
AGE = (
    "Answers in groups of about equal size, by the slots from measuring their links to listening. Where an "
    "estimate serves several rounds, groups are of whole rounds. Within a round a scheme chooses who listens "
    "when, so age is not all that sets groups apart. On a channel that stands still, age costs nothing."
)
AGREEMENT = (
    "The MSE above is that of single rounds; this is what they add up to. Nodes may agree on a wrong value, "
    "as noise and bias move their mean. A network in several parts never agrees as a whole."
)
NETWORK = "Who hears whom in one slot. A link is wanted by its receiver; interference is only heard."
ROUND = (
    "A round's symbols, without its pilots. White is a slot in which a node is silent or away. A sender that "
    "is silent throughout has no row."
)
BUDGET = (
    "The mean square of each term of the error. Bias is what the design gives up even on the gains that it "
    "knew; estimation and ageing are those gains being wrong, at first and later. Terms that go together "
    "or cancel add a cross part, so the MSE is not quite their sum. A term that is zero has no mark."
)
METRIC = "As it was given to record(). A scheme whose rounds are shorter gets further in the same time."
