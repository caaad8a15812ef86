package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Snapshot;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

/** The switch to a snapshot, with writes in flight, and with the storage failing at each of its steps in turn. */
class MoveOnTest {
    private static final int SECTORS = 128;

    @Test
    void theDiskEndsOnExactlyOneImageWithEveryWrite() throws DiskException {
        int failures = 0;
        for (int step = 0; switchFailingAt(step); step++) {
            failures++;
        }
        assertThat(failures).as("steps that were made to fail").isGreaterThan(5);
    }

    /** Returns false once the switch has fewer steps than that. */
    private boolean switchFailingAt(int step) throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(7, 512);
        Images.dynamic(storage, "/old", SECTORS * 512, 4096);
        AtomicInteger countdown = new AtomicInteger(step);
        byte[] expected = new byte[SECTORS * 512];
        String image;
        try (DiskClient client = Images.open(storage, "vhd:/old")) {
            List<DiskClient.Call> writes = new ArrayList<>();
            client.run(write(0, 1, expected));
            Snapshot snapshot = Snapshot.prepare(client.disk(), Path.of("/new"), 0);
            writes.add(client.start(write(16, 2, expected)));
            CompletableFuture<Void> moved = client.disk().moveOnTo(snapshot);
            writes.add(client.start(write(20, 3, expected)));
            // A failed sync would rightly end the disk's use, so it is the other calls that fail.
            storage.beforeEachOperation(operation -> writes.getFirst().isDone()
                            && !moved.isDone()
                            && client.disk().state() != Disk.State.RUNNING
                            && operation.kind() != Operation.Kind.SYNC
                            && countdown.getAndDecrement() == 0
                    ? Errno.EIO
                    : 0);
            client.disk().loop().runUntil(moved::isDone);
            long changesOfOld = storage.medium("/old").changes();
            client.disk().loop().runUntil(writes.getLast()::isDone);
            client.run(write(64, 4, expected));

            image = client.disk().name().toString();
            assertThat(image).isEqualTo(countdown.get() < 0 ? "vhd:/old" : "vhd:/new");
            assertThat(moved.isCompletedExceptionally()).isEqualTo(countdown.get() < 0);
            assertThat(writes).allMatch(call -> call.errno() == 0);
            assertThat(client.flush()).isZero();
            assertThat(storage.medium("/old").changes() == changesOfOld)
                    .as("the parent is frozen")
                    .isEqualTo(countdown.get() >= 0);
        }
        try (DiskClient client = Images.open(storage.afterPowerCut(new Random(step)), image)) {
            assertThat(client.readAll()).as("after a failure at step %d", step).isEqualTo(expected);
        }
        return countdown.get() < 0;
    }

    private static DiskClient.Call write(int sector, int stamp, byte[] model) {
        byte[] data = SectorHistory.stamped(sector, 4, stamp);
        System.arraycopy(data, 0, model, sector * 512, data.length);
        return DiskClient.writing(sector * 512L, data);
    }
}
