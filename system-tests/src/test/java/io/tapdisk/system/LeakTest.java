package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.testing.WireClient;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.Arrays;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** A daemon that has been through a lot holds what it held before. Each test warms it up with the same work first. */
class LeakTest {
    private static final long MEBIBYTE = 1 << 20;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private ControlClient daemon;

    /** Memory is the live heap, and the address space: each buffer of ours is a mapping, touched or not. */
    private record Holdings(
            long descriptors, long threads, long mounts, long loopDevices, long heapBytes, long mappedBytes) {}

    @BeforeEach
    void spawn() {
        sandbox.prepareVhds("create -n a.vhd -s 64", "create -n b.vhd -s 64");
        daemon = sandbox.daemon(sandbox.run("""
                MALLOC_ARENA_MAX=1 TAPDISK_JAVA_OPTIONS=-Xmx64m tapdisk2 -n vhd:a.vhd --nbd s >/dev/null
                daemon_pid
                """));
    }

    private Holdings holdings() {
        long[] figures = Arrays.stream(sandbox.run("""
                heap=$($TAPDISK_JAVA_HOME/bin/jcmd %1$d GC.class_histogram | awk '$1 == "Total" { print $3 }')
                cd /proc/%1$d
                ls fd | wc -l; cat task/*/comm | grep -c -e ^disk -e ^sysfs; wc -l <mounts
                cat /sys/block/loop*/loop/backing_file 2>/dev/null | grep -c tapdisk-%1$d || true
                echo $heap; awk '$1 == "VmSize:" { print $2 }' status
                """.formatted(daemon.pid())).split("\n", -1))
                .mapToLong(Long::parseLong)
                .toArray();
        return new Holdings(figures[0], figures[1], figures[2], figures[3], figures[4], figures[5] * 1024);
    }

    /** The JVM's own threads and their stacks come and go. The smallest leak looked for is 256 KiB a connection, or 4 MiB a disk. */
    private void isFlatSince(Holdings before) {
        Patience.await(Duration.ofSeconds(20), () -> holdings().descriptors() <= before.descriptors());
        Holdings after = holdings();
        System.out.println(before + "\n" + after);
        assertThat(after)
                .usingRecursiveComparison()
                .ignoringFields("heapBytes", "mappedBytes")
                .isEqualTo(before);
        assertThat(after.heapBytes()).isLessThan(before.heapBytes() + MEBIBYTE / 2);
        assertThat(after.mappedBytes()).isLessThan(before.mappedBytes() + 32 * MEBIBYTE);
    }

    @Test
    void aThousandConnectionsSomeDroppedWithRequestsInFlight() throws IOException {
        connect(100);
        LockSupport.parkNanos(TimeUnit.SECONDS.toNanos(1));
        Holdings before = holdings();
        connect(1000);
        isFlatSince(before);
    }

    private void connect(int count) throws IOException {
        for (int index = 0; index < count; index++) {
            try (WireClient client = WireClient.connected(sandbox.file("s"))) {
                assertThat(client.read(0, 512)).hasSize(512);
                for (int request = 0; index % 3 == 0 && request < 32; request++) {
                    boolean write = request % 2 == 0;
                    client.out.write(WireClient.request(0, write ? 1 : 0, request, request << 20, 64 << 10));
                    client.out.write(new byte[write ? 64 << 10 : 0]);
                }
            }
        }
    }

    @Test
    void twoHundredBlockDevicesAttachedAndDestroyed() throws IOException {
        sandbox.needsLoopDevices();
        cycle(20);
        Holdings before = holdings();
        cycle(200);
        isFlatSince(before);
    }

    private void cycle(int count) throws IOException {
        OpenRequest open = new OpenRequest(
                "vhd:" + sandbox.file("b.vhd"),
                0,
                OpenRequest.NO_PARENT,
                60,
                "",
                Optional.empty(),
                Optional.of("fuse"),
                Optional.empty());
        RunningDisk disk = new RunningDisk(daemon, 1);
        for (int index = 0; index < count; index++) {
            Files.createFile(sandbox.controlFolder().resolve("tapdisk/tapdisk-1"));
            disk.ask(MessageType.ATTACH, ControlClient.UNLIMITED);
            daemon.call(open.asOpen(1), ControlClient.UNLIMITED);
            Files.write(Path.of(disk.describe().orElseThrow().address()), new byte[4096], StandardOpenOption.WRITE);
            disk.ask(MessageType.DESTROY, ControlClient.UNLIMITED);
        }
    }
}
