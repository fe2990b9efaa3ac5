"""The engine as the console's child. If the console dies, a recording goes on to its end."""

from flickerlab.engine.control.operator import Operator
from flickerlab.engine.jobs.execute import execute
from flickerlab.errors import InputError, RunError
from flickerlab.messages.console import ENGINE, JobFailed, JobFinished
from flickerlab.messages.jobs import Job
from flickerlab.system.link import parent_link


def main() -> None:
    link = parent_link(ENGINE)
    if not isinstance(job := link.first(), Job):
        return
    try:
        link.send(JobFinished(execute(job, Operator(link.send, link))))
    except (InputError, RunError) as error:
        link.send(JobFailed(str(error), isinstance(error, InputError)))
    link.hang_up()


main()
