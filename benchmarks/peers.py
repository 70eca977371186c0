"""The two-class system in other simulators. Run as a script, it prints one peer's visits a second.

It imports nothing from qsim, so that it runs in the peers' own environment.
"""

import random
import sys
import time

SERVERS = 4
CLASSES = ((20, 4.0, 0.4), (10, 9.0, 1.8))  # population, think, service


def by_hand() -> float:
    import simpy

    env = simpy.Environment()
    servers = simpy.Resource(env, SERVERS)
    rng = random.Random(1)
    visits, waited = [0, 0], [0.0, 0.0]

    def customer(number: int, think: float, service: float):
        while True:
            yield env.timeout(rng.expovariate(1 / think))
            arrived = env.now
            with servers.request() as request:
                yield request
                waited[number] += env.now - arrived
                yield env.timeout(rng.expovariate(1 / service))
            visits[number] += 1

    for number, (population, think, service) in enumerate(CLASSES):
        for _ in range(population):
            env.process(customer(number, think, service))
    start = time.perf_counter()
    env.run(until=20_000)
    return sum(visits) / (time.perf_counter() - start)


def with_ciw() -> float:
    import ciw

    # Ciw has no closed classes: the customers arrive once, in a batch, and never leave.
    names = {f"class{number}": values for number, values in enumerate(CLASSES)}
    network = ciw.create_network(
        arrival_distributions={name: [ciw.dists.Sequential([1e-9, 1e30]), None] for name in names},
        batching_distributions={name: [ciw.dists.Deterministic(size)] * 2 for name, (size, _, _) in names.items()},
        service_distributions={
            name: [ciw.dists.Exponential(1 / mean) for mean in means] for name, (_, *means) in names.items()
        },
        routing={name: [[0.0, 1.0], [1.0, 0.0]] for name in names},
        number_of_servers=[float("inf"), SERVERS],
    )
    simulation = ciw.Simulation(network)
    start = time.perf_counter()
    simulation.simulate_until_max_time(6_000)
    seconds = time.perf_counter() - start
    return sum(record.node == 2 for record in simulation.get_all_records()) / seconds


def with_line() -> float:
    import line_solver as line

    model = line.Network("two-class")
    desks, app = line.Delay(model, "desks"), line.Queue(model, "app", line.SchedStrategy.FCFS)
    app.setNumberOfServers(SERVERS)
    classes = [line.ClosedClass(model, f"class{number}", each[0], desks) for number, each in enumerate(CLASSES)]
    routing = model.initRoutingMatrix()
    for job_class, (_, think, service) in zip(classes, CLASSES, strict=True):
        desks.setService(job_class, line.Exp(1 / think))
        app.setService(job_class, line.Exp(1 / service))
        routing.set(job_class, job_class, desks, app, 1.0)
        routing.set(job_class, job_class, app, desks, 1.0)
    model.link(routing)
    samples = 8_000_000  # completions at both stations
    start = time.perf_counter()
    line.SolverLDES(model, samples=samples, seed=1, verbose=False).getAvgTable()
    return samples / 2 / (time.perf_counter() - start)


if __name__ == "__main__":
    print({"simpy": by_hand, "ciw": with_ciw, "line_solver": with_line}[sys.argv[1]]())
