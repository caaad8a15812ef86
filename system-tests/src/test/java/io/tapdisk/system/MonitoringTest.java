package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import io.tapdisk.Errno;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Pattern;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What an operator sees. JSON is read by Python, which knows nothing of how we write it. */
class MonitoringTest {
    private static final String ODD_NAME = "a \"диск\"\\\n=.raw";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void serveAndLoad() throws IOException {
        Needs.tools("nbdsh", "fio");
        Files.write(sandbox.file(ODD_NAME), new byte[1 << 20]);
        sandbox.run(
                "nbdsh -u \"$(tapdisk2 -n aio:\"$(echo a*raw)\" --nbd s)\" -c 'for _ in range(100): h.pread(4096, 0)' -c 'h.pwrite(bytes(1024), 0)'");
    }

    private String python(String command, String expression) {
        return sandbox.run(command + " | PYTHONUTF8=1 python3 -c 'import json, sys; j = json.load(sys.stdin); print("
                + expression + ")'");
    }

    @Test
    void listAsJsonHasEveryRowAndKeepsPathsAsText() {
        sandbox.run("tap-ctl allocate");

        assertThat(python("tap-ctl list --json", "*j[0].values(), j[1][\"state\"], sep=\"|\""))
                .matches("\\d+\\|0\\|aio\\|"
                        + Pattern.quote(sandbox.file(ODD_NAME) + "|None|nbd+unix:///?socket=" + sandbox.file("s"))
                        + "\\|nbd\\|(io_uring|libaio)\\|running\\|allocated");
        assertThat(sandbox.run("tap-ctl list --json")).contains("диск");
    }

    @Test
    void statsCountRequestsAndOrderTheirPercentiles() {
        assertThat(python(
                        "tap-ctl stats -d s",
                        "j[\"secs\"], j[\"images\"][0][\"hits\"], j[\"requests\"][\"read\"][\"count\"]"))
                .isEqualTo("[800, 2] [800, 2] 100");
        assertThat(Arrays.stream(python(
                                        "tap-ctl stats -d s",
                                        "*(j[\"requests\"][\"read\"][\"latency_us\"][k] for k in (\"p50\", \"p90\", \"p99\", \"max\"))")
                                .split(" ", -1))
                        .map(Long::valueOf)
                        .toList())
                .isSorted()
                .allMatch(micros -> micros > 0);
    }

    @Test
    void metricsFollowPrometheussTextFormat() {
        List<String> lines = sandbox.run("tap-ctl stats --prometheus").lines().toList();

        assertThat(lines)
                .allMatch(line -> line.matches(
                        "# (HELP|TYPE) \\w+ .+|\\w+\\{(\\w+=\"([^\"\\\\]|\\\\[\"\\\\n])*+\",?)+} ([\\d.]+|NaN)"));
        assertThat(lines)
                .contains("tapdisk_up{pid=\"" + sandbox.processes().getFirst().pid() + "\"} 1");
        assertThat(sandbox.attempt("tap-ctl stats --prometheus -m 9").status()).isEqualTo(Errno.ENODEV);
        assertThat(lines)
                .anyMatch(line -> line.startsWith("tapdisk_bytes_total{")
                        && line.endsWith("/a \\\"диск\\\"\\\\\\n=.raw\",op=\"read\"} 409600"));
    }

    @Test
    void topShowsTheRatesOfABusyDisk() {
        List<String> table = sandbox.run("""
                fio --name=a --ioengine=nbd --uri="nbd+unix:///?socket=$PWD/s" --rw=randread --bs=64k --iodepth=4 --time_based --runtime=200 >/dev/null &
                while tap-ctl stats -d s | grep -q '"secs": . 800,'; do :; done
                tap-ctl top; kill $!; wait
                """).lines().toList();

        assertThat(table).hasSize(2);
        assertThat(table.getFirst()).containsSubsequence("R-IOPS", "W-IOPS", "R-MiB/s", "W-MiB/s", "DEPTH", "R-LAT");
        String[] cells = table.getLast().strip().split(" +", -1);
        assertThat(Double.parseDouble(cells[5]))
                .as("MiB/s, at 16 reads to a MiB")
                .isPositive()
                .isCloseTo(Double.parseDouble(cells[3]) / 16, withinPercentage(10));
        assertThat(Double.parseDouble(cells[7])).isLessThan(4.5);
        assertThat(cells[8]).endsWith("ms");
        assertThat(cells[9]).isEqualTo("-");
    }

    @Test
    void theDoctorGivesAVerdictOnEachFrontEndAndEngine() {
        assertThat(sandbox.run("TAPDISK_IO_ENGINE=libaio tapdisk2 --doctor"))
                .containsPattern("blktap2 +(yes|no: .+)\n +ublk +no: .+\n +fuse +(yes|no: .+)\n +nbd +yes")
                .containsPattern("io_uring +(yes|no: .+)\n +libaio +yes")
                .contains("gets libaio");
        assertThat(sandbox.attempt("TAPDISK_CONTROL_DIR=s/below tapdisk2 --doctor")
                        .status())
                .isNotZero();
    }
}
