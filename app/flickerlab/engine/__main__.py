"""The engine as the console's child. If the console dies, a recording goes on to its end."""

from flickerlab.engine.execute import execute
from flickerlab.engine.job import JOBS, WatchJob
from flickerlab.engine.operator import Operator
from flickerlab.errors import InputError, RunError
from flickerlab.system.link import parent_link


def main() -> None:
    link = parent_link()
    order = link.first()
    if order is None:
        return
    job = JOBS.validate_python(order["job"])
    operator = Operator(link, gone=link.ended.is_set)
    operator.needed = isinstance(job, WatchJob)
    try:
        link.send("finished", result=execute(job, operator))
    except (InputError, RunError) as error:
        link.send("failed", reason=str(error), bad_input=isinstance(error, InputError))
    link.hang_up()


main()
