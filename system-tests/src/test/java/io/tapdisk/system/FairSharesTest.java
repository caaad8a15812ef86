package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Fields;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.testing.Needs;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Limits, and many disks in one process, through the commands. No assertion needs a stopwatch: what is held up never ends. */
class FairSharesTest {
    private static final int MORE_THAN_ALL_CONNECTIONS = 300;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private static void awaitStats(RunningDisk disk, String text) {
        assertThat(Patience.await(Duration.ofMinutes(2), () -> {
                    try {
                        return disk.stats().contains(text);
                    } catch (DiskException e) {
                        throw new AssertionError(e);
                    }
                }))
                .as(text)
                .isTrue();
    }

    private static void call(RunningDisk disk, MessageType type) throws DiskException {
        disk.ask(type, Duration.ofMinutes(2));
    }

    @Test
    void aTinyLimitOutlastsAKillAndHoldsUpNoCommand() throws DiskException {
        Needs.tools("python3", "qemu-io");
        String pid = sandbox.run("truncate -s 1M a; tapdisk2 -n aio:a --vhost-user disk.sock >/dev/null\n"
                + VhostUserCommandTest.CONNECT + """
                pid=$(basename $TAPDISK_CONTROL_DIR/ctl* | tr -dc 0-9)
                tap-ctl throttle -p $pid -m 0 --iops 50 --bps 1 --bps-burst 0.5K
                end_daemon KILL $pid
                tap-ctl recover >/dev/null; daemon_pid
                """);
        RunningDisk disk = new RunningDisk(sandbox.daemon(pid), 0);
        sandbox.run("""
                { qemu-io -f raw -t unsafe -c 'aio_write -P 1 0 64k' -c 'aio_write -P 1 64k 64k' "nbd+unix:///?socket=%s" || true; touch ended; } &>log &
                """.formatted(disk.nbdSocket()));
        awaitStats(disk, "\"waiting\": 1");

        disk.snapshot(new SnapshotRequest(sandbox.file("child.vhd").toString(), 0, Optional.empty()));
        call(disk, MessageType.PAUSE);
        call(disk, MessageType.RESUME);

        assertThat(sandbox.run("tap-ctl throttle -p %s -m 0".formatted(pid)))
                .isEqualTo("iops=50 iops-burst=5 bps=1 bps-burst=512");
        assertThat(sandbox.run("tap-ctl stats --prometheus"))
                .containsPattern("tapdisk_limit_requests_per_second\\{.*} 50\n")
                .containsPattern("tapdisk_throttle_waiting\\{.*} 1\n");
        for (Fields wrong : List.of(
                new Fields().with("iops", -1),
                new Fields().with("bps", "fast"),
                new Fields().with("iops", 0).with("iops-burst", 5))) {
            assertThatThrownBy(() -> disk.daemon()
                            .call(Message.request(MessageType.THROTTLE, 0, wrong), ControlClient.QUERY_PATIENCE))
                    .isInstanceOfSatisfying(
                            DiskException.class, e -> assertThat(e.errno()).isEqualTo(Errno.EINVAL));
        }
        assertThat(sandbox.run(
                        "tap-ctl destroy -f -p %s -m 0; until [[ -e ended ]]; do sleep 0.05; done; grep -c ^wrote log"
                                .formatted(pid)))
                .isEqualTo("2");
    }

    /** The storage that hangs is the block device of another daemon's disk, paused. */
    @Test
    void aDiskThatHangsKeepsNoOtherFromReadingChangingOrStopping() throws DiskException {
        Needs.tools("qemu-io", "qemu-img");
        String device = sandbox.attach("-n ram:size=4M --frontend fuse");
        RunningDisk storage =
                new RunningDisk(sandbox.daemon(sandbox.run("basename $TAPDISK_CONTROL_DIR/ctl* | tr -dc 0-9")), 0);
        ControlClient daemon = sandbox.daemon(sandbox.run("""
                qemu-img create -q -f raw base 4M; qemu-io -f raw -c 'write -q -P 5 0 64k' base
                for clone in %s healthy; do qemu-img create -q -f qcow2 -b $PWD/base -F raw $clone; done
                touch $TAPDISK_CONTROL_DIR/tapdisk/tapdisk-{1,2}; TAPDISK_PARENT_CACHE=1M tap-ctl spawn
                """.formatted(device)));
        RunningDisk hung = new RunningDisk(daemon, 1);
        RunningDisk healthy = new RunningDisk(daemon, 2);
        for (RunningDisk disk : List.of(hung, healthy)) {
            call(disk, MessageType.ATTACH);
            String image = "qcow2:" + (disk.equals(hung) ? device : sandbox.file("healthy"));
            daemon.call(
                    OpenRequest.plain(image, false, 0, Optional.empty()).asOpen(disk.minor()), ControlClient.UNLIMITED);
        }
        String io = "qemu-io -f raw -c '%s' 'nbd+unix:///?socket=%s'";
        sandbox.run(io.formatted("read -P 5 0 64k", hung.nbdSocket()));

        call(storage, MessageType.PAUSE);
        try {
            sandbox.run(io.formatted("write 1M 4k", hung.nbdSocket()) + " &>/dev/null &");
            awaitStats(storage, "\"reqs_outstanding\": 1");
            CompletableFuture<?>[] pauses = Stream.generate(
                            () -> Steps.onNewThread(() -> hung.ask(MessageType.PAUSE, ControlClient.UNLIMITED)))
                    .limit(MORE_THAN_ALL_CONNECTIONS)
                    .toArray(CompletableFuture<?>[]::new);
            assertThatThrownBy(CompletableFuture.anyOf(pauses)::join)
                    .hasMessageContaining("control requests are waiting already");

            sandbox.run(io.formatted("read -P 5 0 64k", healthy.nbdSocket()));
            assertThat(healthy.stats()).contains("\"capacity\": 1048576, \"hits\": 1, \"misses\": 0");
            call(healthy, MessageType.PAUSE);
            call(healthy, MessageType.RESUME);
            sandbox.run("kill %d; until qemu-img check healthy; do sleep 0.05; done".formatted(daemon.pid()));
        } finally {
            call(storage, MessageType.RESUME);
        }
    }
}
