package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.agrona.collections.LongArrayList;

/** One step of work on a file. A list of them is carried out in order, either by blocking or on a disk's loop. */
@SuppressWarnings("ArrayRecordComponent")
public sealed interface FileStep {
    record Read(long position, byte[] into) implements FileStep {}

    record Write(long position, byte[] bytes) implements FileStep {}

    record Sync() implements FileStep {}

    /** Gives space back, if the host can. */
    record Punch(long position, int bytes) implements FileStep {}

    /** Makes a regular file at least this long. */
    record Grow(long size) implements FileStep {}

    static void runNow(ImageFile file, List<? extends FileStep> steps) throws DiskException {
        for (FileStep step : steps) {
            switch (step) {
                case Read(long position, byte[] into) ->
                    file.readNow(position, into.length).get(into);
                case Write(long position, byte[] bytes) -> file.writeNow(position, bytes);
                case Sync _ -> file.syncNow();
                case Punch(long position, int bytes) -> file.punchNow(position, bytes);
                case Grow(long size) -> {
                    if (!file.isBlockDevice() && size > file.size()) {
                        file.truncateNow(size);
                    }
                }
            }
        }
    }

    /** Returns the punching of these clusters, with neighbours joined. */
    static List<FileStep> punching(LongArrayList clusters, int clusterBits) {
        long[] sorted = clusters.toLongArray();
        Arrays.sort(sorted);
        int longest = (256 << 20) >> clusterBits;
        List<FileStep> steps = new ArrayList<>();
        int first = 0;
        while (first < sorted.length) {
            int count = 1;
            while (count < longest && first + count < sorted.length && sorted[first + count] == sorted[first] + count) {
                count++;
            }
            steps.add(new Punch(sorted[first] << clusterBits, count << clusterBits));
            first += count;
        }
        return steps;
    }
}
