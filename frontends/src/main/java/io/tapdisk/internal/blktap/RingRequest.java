package io.tapdisk.internal.blktap;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Log;
import java.util.Arrays;

/** One request from the ring. Each run of segments that is contiguous in memory is one command, on the ring's own pages. */
final class RingRequest {
    private static final int SECTORS_PER_PAGE = Memory.PAGE_BYTES / Image.SECTOR_BYTES;

    private final RingServer server;
    private final Disk disk;
    private final Run[] runs = new Run[Abi.SEGMENT_MAX];
    private long id;
    private int operation;
    private int unfinishedRuns;
    private int status;

    RingRequest(RingServer server, Disk disk) {
        this.server = server;
        this.disk = disk;
        Arrays.setAll(runs, _ -> new Run());
    }

    /** Reads each field of the slot once, and starts nothing unless all of it is valid. */
    void start(long ring, long slot, boolean writeThrough) {
        id = Memory.getLong(slot + Abi.REQUEST_ID);
        operation = Memory.getUnsignedByte(slot + Abi.REQUEST_OPERATION);
        int segments = Memory.getUnsignedByte(slot + Abi.REQUEST_NR_SEGMENTS);
        long sector = Memory.getLong(slot + Abi.REQUEST_SECTOR_NUMBER);
        status = operation > Abi.OP_TRIM ? Abi.RSP_EOPNOTSUPP : Abi.RSP_ERROR;
        int count = id < 0 || id >= Abi.RING_SIZE
                ? 0
                : switch (operation) {
                    case Abi.OP_READ -> planTransfer(Request.Kind.READ, ring, slot, segments, sector);
                    case Abi.OP_WRITE -> planTransfer(Request.Kind.WRITE, ring, slot, segments, sector);
                    case Abi.OP_FLUSH -> planRange(Request.Kind.FLUSH, segments, 0, 0);
                    case Abi.OP_TRIM ->
                        planRange(
                                Request.Kind.DISCARD, segments, sector, Memory.getLong(slot + Abi.REQUEST_NR_SECTORS));
                    default -> 0;
                };
        if (count == 0) {
            Log.warn(disk.name() + ": refused a malformed ring request: id " + id + ", operation " + operation + ", "
                    + segments + " segments, sector " + Long.toUnsignedString(sector));
            server.respond(this);
            return;
        }
        status = Abi.RSP_OKAY;
        unfinishedRuns = count;
        for (int index = 0; index < count; index++) {
            disk.submit(runs[index].forceUnitAccess(writeThrough));
        }
    }

    /** Like the next, returns the number of runs prepared, or zero for a malformed request. */
    private int planRange(Request.Kind kind, int segments, long sector, long sectors) {
        if (segments != 0 || !liesOnDisk(sector, sectors)) {
            return 0;
        }
        runs[0].prepare(kind, sector * Image.SECTOR_BYTES, sectors * Image.SECTOR_BYTES, 0);
        return 1;
    }

    private int planTransfer(Request.Kind kind, long ring, long slot, int segments, long sector) {
        if (segments > Abi.SEGMENT_MAX) {
            return 0;
        }
        int count = 0;
        long runAddress = 0;
        long runBytes = 0;
        long bytes = 0;
        for (int index = 0; index < segments; index++) {
            long segment = slot + Abi.REQUEST_SEGMENTS + (long) index * Abi.SEGMENT_BYTES;
            int first = Memory.getUnsignedByte(segment + Abi.SEGMENT_FIRST_SECT);
            int last = Memory.getUnsignedByte(segment + Abi.SEGMENT_LAST_SECT);
            if (first > last || last >= SECTORS_PER_PAGE) {
                return 0;
            }
            long address = Abi.page(ring, id, index) + (long) first * Image.SECTOR_BYTES;
            if (address != runAddress + runBytes) {
                count++;
                runAddress = address;
                runBytes = 0;
            }
            long segmentBytes = (last - first + 1L) * Image.SECTOR_BYTES;
            runBytes += segmentBytes;
            bytes += segmentBytes;
            runs[count - 1].prepare(kind, sector * Image.SECTOR_BYTES + bytes - runBytes, runBytes, runAddress);
        }
        return liesOnDisk(sector, bytes / Image.SECTOR_BYTES) ? count : 0;
    }

    /** Compares sectors, since a wild number would overflow as bytes. */
    private boolean liesOnDisk(long sector, long sectors) {
        return sector >= 0 && sectors >= 0 && sectors <= disk.size() / Image.SECTOR_BYTES - sector;
    }

    void writeResponse(long slot) {
        Memory.putLong(slot + Abi.RESPONSE_ID, id);
        Memory.putByte(slot + Abi.RESPONSE_OPERATION, operation);
        Memory.putShort(slot + Abi.RESPONSE_STATUS, status);
    }

    private final class Run extends Command {
        @Override
        protected void completed(int errno) {
            status = errno == 0 ? status : Abi.RSP_ERROR;
            if (--unfinishedRuns == 0) {
                server.respond(RingRequest.this);
            }
        }
    }
}
