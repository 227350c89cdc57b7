"""A help desk: customers wait in one line for the first free clerk. Times are in minutes."""

from collections.abc import Generator
from typing import Any

import simpy


def help_desk(inputs: Any, seed: int, clerks: int = 2, customers: int = 300) -> dict[str, float]:
    """One replication: a day that starts empty.

    Each input has .sample(), and also .mean, .sd and .params for a model that takes numbers. Use
    `seed` for any random generator of your own.
    """
    env = simpy.Environment()
    desk = simpy.Resource(env, capacity=clerks)
    waits = []

    def customer() -> Generator[simpy.Event, Any, None]:
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(inputs["service"].sample())

    def arrivals() -> Generator[simpy.Event, Any, None]:
        for _ in range(customers):
            yield env.timeout(inputs["arrival"].sample())
            env.process(customer())

    env.process(arrivals())
    env.run()
    return {"wait": sum(waits) / customers}
