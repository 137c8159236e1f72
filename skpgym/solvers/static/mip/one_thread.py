"""Running a short linear programme on the caller's thread."""

import highspy


def run_here(highs: highspy.Highs) -> None:
    """A thread keeps the pool of its first HiGHS run, and then refuses other numbers of threads.

    So any pool is dropped first, and none is left behind for the caller's own runs.
    """
    highs.setOptionValue("threads", 1)
    highspy.Highs.resetGlobalScheduler(True)
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
