package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicBoolean;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;

/** Cuts the power before file operations of a random load, and checks the durability promise on what is left. */
class PowerCutTest {
    private static final int SECTORS = 256;
    private static final int PARENT_STAMP = -7;
    private static final String LEAF = "vhd:/leaf";

    private Random random;
    private SectorHistory history;
    private int lastStamp;

    @Property(tries = 60, seed = "20262", shrinking = ShrinkingMode.OFF)
    void everySectorHoldsWhatWasFlushedOrSomethingLater(@ForAll long seed) throws DiskException {
        load(seed, 0);
    }

    @Property(tries = 30, seed = "20263", shrinking = ShrinkingMode.OFF)
    void alsoWhileWritesFail(@ForAll long seed) throws DiskException {
        load(seed, 0.05);
    }

    private void load(long seed, double failureRate) throws DiskException {
        random = new Random(seed);
        SimulatedStorage storage = createChain(seed);
        AtomicBoolean faulty = new AtomicBoolean(true);
        storage.beforeEachOperation(operation -> {
            if (operation.kind() != Operation.Kind.READ) {
                checkSurvivor(storage.afterPowerCut(random));
            }
            return faulty.get() && operation.kind() == Operation.Kind.WRITE && random.nextDouble() < failureRate
                    ? Errno.ENOSPC
                    : 0;
        });
        try (DiskClient client = Images.open(storage, LEAF, Images.ONE_SLOT << random.nextInt(7))) {
            for (int batch = 0; batch < 8; batch++) {
                List<DiskClient.Call> calls = runBatch(client);
                assertThat(calls).allMatch(call -> call.errno() == 0 || failureRate > 0);
            }
            faulty.set(false);
            client.disk().loop().runUntil(client.disk().loop()::isIdle);
        }
        history.flushStarted().run();
        checkSurvivor(storage.afterPowerCut(random));
    }

    private SimulatedStorage createChain(long seed) throws DiskException {
        SimulatedStorage storage = new SimulatedStorage(seed, random.nextBoolean() ? 512 : 4096);
        if (random.nextInt(3) == 0) {
            storage.add("/leaf", Medium.usedVolume(1 << 20));
        }
        boolean hasParent = random.nextBoolean();
        int blockBytes = 4096 << random.nextInt(3);
        if (hasParent) {
            storage.create(Path.of("/base"), file -> file.writeNow(0, SectorHistory.stamped(SECTORS, PARENT_STAMP)));
            Images.child(storage, "/leaf", new ImageName("aio", "/base"), SECTORS * 512, blockBytes);
        } else {
            Images.dynamic(storage, "/leaf", SECTORS * 512, blockBytes);
        }
        history = new SectorHistory(SECTORS, hasParent ? PARENT_STAMP : 0);
        return storage;
    }

    private List<DiskClient.Call> runBatch(DiskClient client) {
        List<DiskClient.Call> calls = new ArrayList<>();
        for (int first = random.nextInt(32); first < SECTORS - 12; first += 12 + random.nextInt(40)) {
            calls.add(client.start(change(first, 1 + random.nextInt(12))));
            for (int turns = random.nextInt(4);
                    turns > 0 && !client.disk().loop().isIdle();
                    turns--) {
                client.disk().loop().turn();
            }
            if (random.nextInt(5) == 0) {
                calls.add(client.start(onSuccess(DiskClient.asking(Request.Kind.FLUSH, 0, 0), history.flushStarted())));
            }
        }
        client.disk().loop().runUntil(() -> calls.stream().allMatch(DiskClient.Call::isDone));
        return calls;
    }

    private DiskClient.Call change(int first, int count) {
        int stamp = random.nextInt(5) == 0 ? 0 : ++lastStamp;
        boolean forced = random.nextInt(6) == 0;
        history.started(first, count, stamp);
        DiskClient.Call call = stamp == 0
                ? DiskClient.asking(Request.Kind.WRITE_ZEROES, first * 512L, count * 512L)
                : DiskClient.writing(first * 512L, SectorHistory.stamped(count, stamp));
        call.forceUnitAccess(forced).mayDeallocate(random.nextBoolean());
        return onSuccess(call, () -> history.completed(first, count, forced));
    }

    private static DiskClient.Call onSuccess(DiskClient.Call call, Runnable action) {
        return call.whenDone(() -> {
            if (call.errno() == 0) {
                action.run();
            }
        });
    }

    /** The survivor must open with no manual step, and now and then is written to, to show that it still can be. */
    private void checkSurvivor(SimulatedStorage survivor) {
        try {
            byte[] content;
            try (DiskClient client = Images.open(survivor, LEAF)) {
                content = client.readAll();
                history.check(content);
                if (random.nextInt(10) > 0) {
                    return;
                }
                for (int offset = 0; offset < content.length; offset += 8192) {
                    client.write(offset, new byte[512]);
                    Arrays.fill(content, offset, offset + 512, (byte) 0);
                }
            }
            try (DiskClient client = Images.open(survivor, LEAF)) {
                assertThat(client.readAll()).isEqualTo(content);
            }
        } catch (DiskException e) {
            throw new AssertionError(e);
        }
    }
}
