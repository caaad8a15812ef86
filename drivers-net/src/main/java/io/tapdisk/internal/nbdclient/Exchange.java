package io.tapdisk.internal.nbdclient;

import io.tapdisk.internal.net.Protocol;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/** One command to a server, and what its reply has said. */
class Exchange {
    int command;
    int flags;
    long offset;
    int length;

    /** Where a read's data goes. */
    long address;

    long cookie;
    int errno;

    /** Of a read, how much has come; of an extent query, the length of the first extent. */
    int answeredBytes;

    boolean isZeros;

    /** Which bytes of a read have come, once they have not come in order. */
    @Nullable
    BitSet filled;

    final void prepare(int command, int flags, long offset, int length) {
        this.command = command;
        this.flags = flags;
        this.offset = offset;
        this.length = length;
    }

    void putPayload(Link link) {}

    final boolean changesData() {
        return command == Protocol.CMD_WRITE || command == Protocol.CMD_WRITE_ZEROES || command == Protocol.CMD_TRIM;
    }

    final boolean overlaps(long start, long bytes) {
        return offset < start + bytes && start < offset + length;
    }

    @Override
    public final String toString() {
        String range = " of " + length + " bytes at " + offset;
        return switch (command) {
            case Protocol.CMD_READ -> "a read" + range;
            case Protocol.CMD_BLOCK_STATUS -> "an extent query" + range;
            case Protocol.CMD_FLUSH -> "a flush";
            default -> "a change" + range;
        };
    }
}
