package io.tapdisk.bench;

import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The C tapdisk of the blktap build that {@code TAPDISK_PEER} names, on a filled VHD of its own. */
final class Blktap {
    private static final Duration TIME_TO_FAIL = Duration.ofSeconds(1);

    private Blktap() {}

    /** Says why if there is none. */
    static Optional<Contestant> start(Bench bench) throws IOException {
        String build = System.getenv().getOrDefault("TAPDISK_PEER", "");
        if (build.isEmpty()) {
            bench.note("C tapdisk is not among the peers: TAPDISK_PEER names no build of blktap.");
            return Optional.empty();
        }
        try {
            return Optional.of(start(bench, Path.of(build)));
        } catch (IOException e) {
            String hint = Programs.succeeds("bash", "-c", "ulimit -l unlimited")
                    ? ""
                    : " It insists on an unlimited RLIMIT_MEMLOCK, which this host denies.";
            bench.note("C tapdisk is not among the peers: " + e.getMessage() + "." + hint);
            return Optional.empty();
        }
    }

    private static Contestant start(Bench bench, Path build) throws IOException {
        Process daemon = Programs.start(List.of(build.resolve("drivers/tapdisk").toString(), "-D"));
        Path control = Path.of(Programs.firstLine(daemon));
        // It prints its socket before it has finished starting.
        if (Patience.await(TIME_TO_FAIL, () -> !daemon.isAlive())) {
            throw new IOException("it ended with status " + daemon.exitValue());
        }
        Path vhd = bench.fixtures().filledVhd(bench.file("blktap.vhd"));
        String tapCtl = build.resolve("control/tap-ctl").toString();
        String pid = Long.toString(daemon.pid());
        String minor = Programs.run(tapCtl, "allocate").strip().replaceFirst(".*\\D", "");
        Cleanup.add(() -> Programs.run(tapCtl, "free", "-m", minor));
        Programs.run(tapCtl, "attach", "-p", pid, "-m", minor);
        Cleanup.add(() -> Programs.run(tapCtl, "detach", "-p", pid, "-m", minor));
        Programs.run(tapCtl, "open", "-p", pid, "-m", minor, "-a", "vhd:" + vhd);
        Cleanup.add(() -> Programs.run(tapCtl, "close", "-p", pid, "-m", minor));
        List<String> options = Contestant.nbdOptions(control.resolveSibling("nbd" + pid + "." + minor));
        // It offers no flush, so it is spared the final one.
        return new Contestant(
                "C tapdisk", Contestant.Role.PEER, Programs.join(options, "--end_fsync=0"), List.of(daemon));
    }
}
