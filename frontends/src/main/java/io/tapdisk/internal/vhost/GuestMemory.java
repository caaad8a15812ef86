package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Memory;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The guest's memory, as the VMM has described it. Every address from the guest is checked here, each time it is used. */
final class GuestMemory {
    static final int MAX_REGIONS = 509;
    static final long NOWHERE = 0;

    /** Leaves address space for the process's other disks. */
    private static final long MAX_MAPPED_BYTES = 16L << 40;

    private record Region(long guestAddress, long bytes, long vmmAddress, Window window) {}

    private Region[] regions = new Region[0];

    void add(long guestAddress, long bytes, long vmmAddress, int fd, long fileOffset) throws DiskException {
        if (regions.length == MAX_REGIONS) {
            throw Message.invalid("memory may have at most " + MAX_REGIONS + " regions");
        }
        if (wraps(guestAddress, bytes) || wraps(vmmAddress, bytes)) {
            throw Message.invalid("a region passes the end of the address space");
        }
        long mapped = Arrays.stream(regions)
                .mapToLong(region -> region.window.mappedBytes())
                .sum();
        Window window = Window.onto(fd, fileOffset, bytes, MAX_MAPPED_BYTES - mapped);
        regions = Arrays.copyOf(regions, regions.length + 1);
        regions[regions.length - 1] = new Region(guestAddress, bytes, vmmAddress, window);
    }

    static boolean wraps(long address, long bytes) {
        return Long.compareUnsigned(address + bytes, address) < 0;
    }

    void remove(long guestAddress, long bytes) throws DiskException {
        List<Region> rest = new ArrayList<>(List.of(regions));
        Region gone = rest.stream()
                .filter(region -> region.guestAddress == guestAddress && region.bytes == bytes)
                .findFirst()
                .orElseThrow(() -> Message.invalid("there is no such region"));
        rest.remove(gone);
        regions = rest.toArray(Region[]::new);
        gone.window.close();
    }

    void clear() {
        Arrays.stream(regions).forEach(region -> region.window.close());
        regions = new Region[0];
    }

    /** Returns our address for a range that lies in one region, or {@link #NOWHERE}. */
    long locate(long guestAddress, long bytes) {
        Region region = regionOf(guestAddress);
        return region == null ? NOWHERE : within(region, guestAddress - region.guestAddress, bytes);
    }

    /** As {@link #locate}, by the address that the VMM itself has for the range. Rings are named so. */
    long locateInVmm(long vmmAddress, long bytes) {
        for (Region region : regions) {
            if (Long.compareUnsigned(vmmAddress - region.vmmAddress, region.bytes) < 0) {
                return within(region, vmmAddress - region.vmmAddress, bytes);
            }
        }
        return NOWHERE;
    }

    private static long within(Region region, long offset, long bytes) {
        return bytes <= region.bytes - offset ? region.window.address() + offset : NOWHERE;
    }

    private @Nullable Region regionOf(long guestAddress) {
        for (Region region : regions) {
            if (Long.compareUnsigned(guestAddress - region.guestAddress, region.bytes) < 0) {
                return region;
            }
        }
        return null;
    }

    /** Copies a range, which may span regions. Returns false if part of it is not the guest's memory. */
    boolean copy(boolean toGuest, long guestAddress, long buffer, long bytes) {
        for (long done = 0; done < bytes; ) {
            Region region = regionOf(guestAddress + done);
            if (region == null) {
                return false;
            }
            long offset = guestAddress + done - region.guestAddress;
            long step = Math.min(bytes - done, region.bytes - offset);
            long shared = region.window.address() + offset;
            Memory.copy(toGuest ? buffer + done : shared, toGuest ? shared : buffer + done, step);
            done += step;
        }
        return true;
    }
}
