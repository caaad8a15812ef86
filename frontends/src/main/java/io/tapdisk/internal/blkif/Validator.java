package io.tapdisk.internal.blkif;

import io.tapdisk.driver.Image;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.sys.Memory;

/** Turns the private copy of a slot into a request, and judges it. Nothing of a refused request reaches the disk. */
final class Validator {
    private final Blkif abi;
    private final Disk disk;
    private final RingTerms terms;
    private final GrantCopier copier;

    Validator(Blkif abi, Disk disk, RingTerms terms, GrantCopier copier) {
        this.abi = abi;
        this.disk = disk;
        this.terms = terms;
        this.copier = copier;
    }

    /** Returns {@link Blkif#RSP_OKAY} for a request that can be started, and else the status to answer it with. */
    int decode(long slot, BlkifRequest request) {
        request.id = Memory.getLong(slot + abi.id);
        request.operation = Memory.getUnsignedByte(slot + Blkif.OPERATION);
        request.sector = Memory.getLong(slot + abi.sectorNumber);
        request.sectors = 0;
        request.segments.clear();
        int count = Memory.getUnsignedByte(slot + Blkif.NR_SEGMENTS);
        return switch (request.operation) {
            case Blkif.OP_READ, Blkif.OP_WRITE -> statusOf(decodeDirect(slot, count, request));
            // Without data the sector means nothing, and Linux sends -1.
            case Blkif.OP_WRITE_BARRIER, Blkif.OP_FLUSH_DISKCACHE ->
                statusOf(count == 0 || decodeDirect(slot, count, request));
            case Blkif.OP_INDIRECT -> statusOf(decodeIndirect(slot, request));
            case Blkif.OP_DISCARD -> {
                // Secure discards are not offered, and then the flag is to be ignored.
                request.sectors = Memory.getLong(slot + abi.nrSectors);
                yield terms.discards() ? statusOf(isAllowed(request)) : Blkif.RSP_EOPNOTSUPP;
            }
            default -> Blkif.RSP_EOPNOTSUPP;
        };
    }

    private static int statusOf(boolean valid) {
        return valid ? Blkif.RSP_OKAY : Blkif.RSP_ERROR;
    }

    private boolean decodeDirect(long slot, int count, BlkifRequest request) {
        return count >= 1
                && count <= Blkif.MAX_SEGMENTS_PER_REQUEST
                && decodeSegments(slot + abi.segments, count, request);
    }

    /** As many segments as we offer fit into the first of the indirect pages. */
    private boolean decodeIndirect(long slot, BlkifRequest request) {
        request.operation = Memory.getUnsignedByte(slot + Blkif.INDIRECT_OP);
        int count = Memory.getUnsignedShort(slot + Blkif.INDIRECT_NR_SEGMENTS);
        if ((request.operation != Blkif.OP_READ && request.operation != Blkif.OP_WRITE)
                || count < 1
                || count > RingOffer.MAX_INDIRECT_SEGMENTS) {
            return false;
        }
        long list = copier.fetch(Memory.getInt(slot + abi.indirectGrefs), count * Blkif.SEGMENT_BYTES);
        return list != GrantCopier.FAILED && decodeSegments(list, count, request);
    }

    private boolean decodeSegments(long list, int count, BlkifRequest request) {
        if (!request.segments.load(list, count)) {
            return false;
        }
        request.sectors = request.segments.bytes() / Image.SECTOR_BYTES;
        return isAllowed(request);
    }

    /** Compares sectors, since a wild number would overflow as bytes. One with the top bit set is negative here. */
    private boolean isAllowed(BlkifRequest request) {
        return (request.operation == Blkif.OP_READ || !terms.readOnly())
                && request.sector >= 0
                && request.sectors >= 0
                && request.sectors <= disk.size() / Image.SECTOR_BYTES - request.sector;
    }
}
