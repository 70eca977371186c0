import pytest

from validation.calibration.titles import Role, Scale, read_title

TITLES = {
    Role.USERS: [
        "users",
        "Virtual Users",
        "VUs",
        "N",
        "Concurrency",
        "# of users",
        "User Count",
        "Load (users)",
        "Active Threads",
    ],
    Role.ARRIVAL_RATE: ["arrival_rate", "Offered load (req/s)", "lambda", "rate", "Target RPS", "Users/sec"],
    Role.THROUGHPUT: [
        "throughput",
        "TPS",
        "Requests/s",
        "X",
        "Transactions per second",
        "Throughput (req/min)",
        "http_reqs/s",
        "Cnt/s",
    ],
    Role.RESPONSE: [
        "response",
        "Avg Response Time (ms)",
        "ResponseTime",
        "latency_ms",
        "R",
        "Average",
        "http_req_duration avg (ms)",
    ],
    Role.PERCENTILE: [
        "p95",
        "90% Line",
        "95th percentile (ms)",
        "Median Response Time",
        "response_p99",
        "p(95)",
        "95%",
    ],
    Role.THINK: ["think", "Think time (s)", "Z"],
    Role.THREADS: ["threads", "Pool size", "max threads", "workers"],
    Role.SERVERS: ["servers", "cpu_servers", "DB cores", "app pods"],
    Role.UTILIZATION: ["cpu", "CPU %", "util_db", "Web Utilisation (%)", "U_disk", "app busy servers", "%util sda"],
    Role.UNUSED: [
        "Error %",
        "Memory %",
        "Max (ms)",
        "Min",
        "Std. Dev.",
        "Received KB/sec",
        "Failures/s",
        "cpu idle %",
        "100%",
        "Pass %",
        "DB pool size",
        "load average",
    ],
    Role.LABEL: ["Run", "Date", "Notes", "#"],
}


@pytest.mark.parametrize("role", TITLES)
def test_titles_as_people_write_them(role):
    assert {title: read_title(title).role for title in TITLES[role]} == dict.fromkeys(TITLES[role], role)


def test_a_title_gives_its_unit_and_its_resource():
    units = {"RT [ms]": 1e-3, "response (µs)": 1e-6, "think (min)": 60, "tpm": 60, "throughput per hour": 3600}
    assert {title: read_title(title).seconds for title in units} == units
    assert read_title("Avg. App CPU Usage (%)")[1:4] == ("app_cpu", None, Scale.PERCENT)
    assert read_title("99.9th percentile").name == "99.9"
