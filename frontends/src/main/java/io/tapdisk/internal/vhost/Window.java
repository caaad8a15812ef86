package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;

/** A range of a file that the VMM has sent, mapped. The VMM can still shorten the file: see {@link Device}. */
record Window(Mapping mapping, long address, long mappedBytes) implements AutoCloseable {
    /** A file of huge pages can be mapped and unmapped only in whole pages, and none is larger than this. */
    private static final long ALIGNMENT = 1L << 30;

    static Window onto(int fd, long offset, long bytes, long maxMappedBytes) throws DiskException {
        long fileBytes = Descriptors.pathOf(fd).toFile().length();
        if (offset < 0 || bytes <= 0 || bytes > fileBytes - offset) {
            throw Message.invalid(Long.toUnsignedString(bytes) + " bytes at " + Long.toUnsignedString(offset)
                    + " are not within their file of " + fileBytes);
        }
        long start = Memory.alignDown(offset, ALIGNMENT);
        long wanted = offset - start + bytes;
        if (wanted > maxMappedBytes) {
            throw Message.invalid("there is no room to map " + bytes + " more bytes");
        }
        long length = Math.min(fileBytes - start, Memory.alignUp(wanted, ALIGNMENT));
        Mapping mapping = Mapping.sharedOnDemand(fd, start, length, "cannot map its memory");
        return new Window(mapping, mapping.address() + offset - start, length);
    }

    @Override
    public void close() {
        mapping.close();
    }
}
