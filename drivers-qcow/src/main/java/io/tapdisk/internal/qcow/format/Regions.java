package io.tapdisk.internal.qcow.format;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Where a file's metadata lies. No two regions overlap. */
public final class Regions {
    /** Some bytes of the file, and what they are. */
    public record Region(String name, long position, long bytes) {
        public long end() {
            return position + bytes;
        }

        @Override
        public String toString() {
            return name + " at offset " + position;
        }
    }

    /** Many regions of one size cost a number each. The positions are sorted. */
    @SuppressWarnings("ArrayRecordComponent")
    private record Series(String name, long[] positions, int bytes) {}

    private final NavigableMap<Long, Region> singles = new TreeMap<>();
    private final List<Series> series = new ArrayList<>();

    Regions() {}

    /** The caller has seen that it overlaps nothing. */
    void add(Region region) {
        singles.put(region.position(), region);
    }

    void addAll(String name, long[] sortedPositions, int bytes) {
        series.add(new Series(name, sortedPositions, bytes));
    }

    /** Takes out a structure that has moved, so that its clusters can hold data. */
    public void forget(long position) {
        singles.remove(position);
    }

    /** Returns a region that overlaps the range, if there is one. */
    public @Nullable Region find(long position, long bytes) {
        Map.Entry<Long, Region> before = singles.lowerEntry(position + bytes);
        if (before != null && before.getValue().end() > position) {
            return before.getValue();
        }
        for (Series one : series) {
            int found = Arrays.binarySearch(one.positions(), position + bytes);
            int last = (found < 0 ? -found - 1 : found) - 1;
            if (last >= 0 && one.positions()[last] + one.bytes() > position) {
                return new Region(one.name(), one.positions()[last], one.bytes());
            }
        }
        return null;
    }

    public Stream<Region> stream() {
        return Stream.concat(
                singles.values().stream(),
                series.stream()
                        .flatMap(one -> Arrays.stream(one.positions())
                                .mapToObj(position -> new Region(one.name(), position, one.bytes()))));
    }

    public long end() {
        return stream().mapToLong(Region::end).max().orElse(0);
    }
}
