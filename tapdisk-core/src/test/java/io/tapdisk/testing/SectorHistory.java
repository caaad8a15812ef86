package io.tapdisk.testing;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/**
 * What each sector may hold: last flushed &lt;= found &lt;= last issued. A sector is filled with its own number and a
 * version, or is zeros, which is version zero. Only one change to a sector may be in flight.
 */
public final class SectorHistory {
    public static final int ZEROS = 0;

    private final List<List<Integer>> versions = new ArrayList<>();
    private final int[] completed;
    private final int[] flushed;

    public SectorHistory(int sectors, int firstVersion) {
        IntStream.range(0, sectors).forEach(_ -> versions.add(new ArrayList<>(List.of(firstVersion))));
        completed = new int[sectors];
        flushed = new int[sectors];
    }

    /** Starts from what a disk holds, which must have passed {@link #check}. */
    public static SectorHistory startingAt(byte[] disk) {
        SectorHistory history = new SectorHistory(disk.length / 512, ZEROS);
        for (int sector = 0; sector < history.sectors(); sector++) {
            history.versions.get(sector).set(0, versionAt(disk, sector));
        }
        return history;
    }

    public int sectors() {
        return completed.length;
    }

    public static byte[] stamped(int first, int count, int version) {
        ByteBuffer bytes = ByteBuffer.allocate(count * 512);
        while (version != ZEROS && bytes.hasRemaining()) {
            bytes.putInt(first + bytes.position() / 512).putInt(version);
        }
        return bytes.array();
    }

    private static int versionAt(byte[] data, int index) {
        return ByteBuffer.wrap(data).getInt(index * 512 + 4);
    }

    /** A discard is zeros that are started and never completed. */
    public void started(int first, int count, int version) {
        versions.subList(first, first + count).forEach(history -> history.add(version));
    }

    public void completed(int first, int count, boolean durably) {
        for (int sector = first; sector < first + count; sector++) {
            completed[sector] = versions.get(sector).size() - 1;
            flushed[sector] = durably ? completed[sector] : flushed[sector];
        }
    }

    /** Returns what to run when a flush that starts now has succeeded. */
    public Runnable flushStarted() {
        int[] covered = completed.clone();
        return () -> Arrays.setAll(flushed, sector -> Math.max(flushed[sector], covered[sector]));
    }

    /** Checks a whole disk after a crash. */
    public void check(byte[] disk) {
        assertThat(disk.length).isEqualTo(sectors() * 512);
        check(0, disk, flushed);
    }

    /** Checks what a running disk has read, which must have every completed write. */
    public void checkLive(int first, byte[] data) {
        check(first, data, completed);
    }

    private void check(int first, byte[] data, int[] oldest) {
        ByteBuffer bytes = ByteBuffer.wrap(data);
        for (int index = 0; index < data.length / 512; index++) {
            int sector = first + index;
            int start = index * 512;
            List<Integer> allowed = versions.get(sector)
                    .subList(oldest[sector], versions.get(sector).size());
            int version = versionAt(data, index);
            boolean uniform = Arrays.equals(data, start, start + 504, data, start + 8, start + 512);
            if (!uniform || !allowed.contains(version) || bytes.getInt(start) != (version == ZEROS ? 0 : sector)) {
                throw new AssertionError("sector %d holds %s version %d of sector %d, expected one of %s"
                        .formatted(sector, uniform ? "" : "in part", version, bytes.getInt(start), allowed));
            }
        }
    }
}
