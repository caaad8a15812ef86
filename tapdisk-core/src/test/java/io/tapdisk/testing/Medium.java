package io.tapdisk.testing;

import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Random;
import java.util.function.Consumer;

/** One simulated file or volume, with a volatile cache: a power cut keeps any subset of the unsynced changes to its sectors and its size. */
public final class Medium {
    private static final int SECTOR = 512;
    private static final int STALE_BYTE = 0xEE;

    private final boolean blockDevice;
    private SparseBytes current;
    private final SparseBytes durable;
    private final ArrayDeque<Consumer<SparseBytes>> unsynced = new ArrayDeque<>();
    private long changes;

    private Medium(boolean blockDevice, SparseBytes content) {
        this.blockDevice = blockDevice;
        current = content;
        durable = content.copy();
    }

    public static Medium emptyFile() {
        return new Medium(false, new SparseBytes(0, 0));
    }

    /** A file whose holes, and whose new space, show an earlier tenant's bytes. */
    static Medium fileOnUsedSpace() {
        return new Medium(false, new SparseBytes(0, STALE_BYTE));
    }

    /** A volume is full of an earlier tenant's bytes. */
    public static Medium usedVolume(long size) {
        return new Medium(true, new SparseBytes(size, STALE_BYTE));
    }

    boolean isBlockDevice() {
        return blockDevice;
    }

    public SparseBytes content() {
        return current;
    }

    /** Counts every change ever made. */
    public long changes() {
        return changes;
    }

    public void write(long position, byte[] bytes) {
        long end = position + bytes.length;
        if (bytes.length > 0 && end > current.size()) {
            change(content -> content.growTo(end));
        }
        int done = 0;
        while (done < bytes.length) {
            long at = position + done;
            byte[] piece = Arrays.copyOfRange(bytes, done, Math.min(bytes.length, done + SECTOR - (int) (at % SECTOR)));
            change(content -> content.patch(at, piece));
            done += piece.length;
        }
    }

    public void resize(long size) {
        change(content -> content.resize(size));
    }

    /** Grows the file with zeros, which the file system vouches for. */
    void allocate(long size) {
        change(content -> content.allocate(size));
    }

    private void change(Consumer<SparseBytes> change) {
        change.accept(current);
        unsynced.add(change);
        changes++;
    }

    /** Makes the first {@code count} changes durable. */
    public void sync(long count) {
        while (changes - unsynced.size() < count) {
            unsynced.remove().accept(durable);
        }
    }

    Medium afterPowerCut(Random random) {
        SparseBytes survivor = durable.copy();
        double keep = random.nextDouble();
        unsynced.stream().filter(_ -> random.nextDouble() < keep).forEach(change -> change.accept(survivor));
        return new Medium(blockDevice, survivor.withoutWhatIsPastTheEnd());
    }

    /** As Linux does when a sync fails: what is dropped is gone, and the next sync succeeds without it. */
    void dropSomeUnsynced(Random random) {
        for (int count = unsynced.size(); count > 0; count--) {
            Consumer<SparseBytes> change = unsynced.remove();
            unsynced.add(random.nextBoolean() ? change : _ -> {});
        }
        current = durable.copy();
        unsynced.forEach(change -> change.accept(current));
    }

    /** The host's cache outlives a process, so the copy has the same unsynced changes. */
    Medium afterKill() {
        Medium survivor = new Medium(blockDevice, durable.copy());
        unsynced.forEach(survivor::change);
        return survivor;
    }
}
