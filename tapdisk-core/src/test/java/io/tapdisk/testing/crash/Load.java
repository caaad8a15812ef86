package io.tapdisk.testing.crash;

import io.tapdisk.driver.Request;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SectorHistory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;

/** Random changes, reads and flushes, many in flight, with the history that they make. */
final class Load {
    private static final int MAX_SECTORS = 12;
    private static final int LONG_RUN_SECTORS = 48;

    private final DiskClient client;
    private final SectorHistory history;
    private final Random random;
    private final List<DiskClient.Call> calls = new ArrayList<>();
    private boolean checkingReads = true;
    private int lastVersion;

    Load(DiskClient client, SectorHistory history, Random random) {
        this.client = client;
        this.history = history;
        this.random = random;
        // Apart from the versions of the loads before a crash.
        lastVersion = random.nextInt(1 << 10, 1 << 30);
    }

    /** For when the storage has dropped what it had acknowledged, and nobody is going to make that good. */
    void stopCheckingReads() {
        checkingReads = false;
    }

    /** Returns the calls, all answered. {@code meanwhile} runs at some point among them. */
    List<DiskClient.Call> runBatch(int spacing, Runnable meanwhile) {
        EventLoop loop = client.disk().loop();
        calls.clear();
        int moment = random.nextInt(history.sectors());
        for (int first = random.nextInt(32);
                first < history.sectors() - MAX_SECTORS;
                first += MAX_SECTORS + random.nextInt(spacing * history.sectors() / Subject.SECTORS)) {
            int count = random.nextInt(8) == 0 ? Math.min(LONG_RUN_SECTORS, history.sectors() - first) : 0;
            if (count > 0) {
                // Long enough to cover a block, and mostly a discard or zeros, so that blocks are freed and reused.
                start(first, count, 1 + random.nextInt(3));
                first += count - MAX_SECTORS;
            } else {
                start(first, 1 + random.nextInt(MAX_SECTORS), random.nextInt(10));
            }
            for (int turns = random.nextInt(4); turns > 0 && !loop.isIdle(); turns--) {
                loop.turn();
            }
            if (random.nextInt(6) == 0) {
                calls.add(client.start(flush()));
            }
            if (first >= moment) {
                moment = Integer.MAX_VALUE;
                meanwhile.run();
            }
        }
        if (moment != Integer.MAX_VALUE) {
            meanwhile.run();
        }
        loop.runUntil(() -> calls.stream().allMatch(DiskClient.Call::isDone));
        if (random.nextInt(4) == 0) {
            client.idle(Duration.ofSeconds(2));
        }
        return List.copyOf(calls);
    }

    DiskClient.Call flush() {
        return onSuccess(DiskClient.asking(Request.Kind.FLUSH, 0, 0), history.flushStarted());
    }

    /** The choice is 0 for a read, 1 for a discard, 2 for zeros, and otherwise a write. */
    private void start(int first, int count, int choice) {
        if (choice == 0) {
            DiskClient.Call read = DiskClient.reading(first * 512L, count * 512);
            calls.add(client.start(onSuccess(read, () -> {
                if (checkingReads) {
                    history.checkLive(first, read.data());
                }
            })));
            return;
        }
        int version = choice <= 2 ? SectorHistory.ZEROS : ++lastVersion;
        boolean forced = random.nextInt(6) == 0;
        history.started(first, count, version);
        DiskClient.Call change = choice <= 2
                ? DiskClient.asking(
                        choice == 1 ? Request.Kind.DISCARD : Request.Kind.WRITE_ZEROES, first * 512L, count * 512L)
                : DiskClient.writing(first * 512L, SectorHistory.stamped(first, count, version));
        change.forceUnitAccess(forced).mayDeallocate(random.nextBoolean());
        calls.add(
                client.start(choice == 1 ? change : onSuccess(change, () -> history.completed(first, count, forced))));
    }

    private static DiskClient.Call onSuccess(DiskClient.Call call, Runnable action) {
        return call.whenDone(() -> {
            if (call.errno() == 0) {
                action.run();
            }
        });
    }
}
