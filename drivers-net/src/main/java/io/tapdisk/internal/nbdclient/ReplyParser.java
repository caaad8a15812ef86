package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.util.BitSet;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;

/**
 * Reads an untrusted server's replies, in pieces of any size. Each range is checked before a byte of it is stored, and a
 * read succeeds only if each of its bytes has come exactly once.
 */
final class ReplyParser {
    private static final int HOLE_BYTES = Long.BYTES + Integer.BYTES;
    private static final int ERROR_BYTES = Integer.BYTES + Short.BYTES;
    private static final int MAX_ERROR_BYTES = 2 * Protocol.MAX_STRING_BYTES;

    private enum Part {
        HEADER,
        CHUNK_HEADER,
        DATA_OFFSET,
        DATA,
        HOLE,
        CONTEXT,
        DESCRIPTOR,
        ERROR,
        ERROR_TEXT
    }

    private final LongFunction<@Nullable Exchange> inFlight;
    private final boolean structured;
    private final int allocationContext;
    private final ByteBuffer fields = ByteBuffer.allocate(Protocol.CHUNK_BYTES).limit(Protocol.SIMPLE_BYTES);

    private Part part = Part.HEADER;
    private Exchange current = new Exchange();
    private @Nullable Exchange finished;
    private boolean isLastChunk;
    private int chunkType;

    /** What is left of the payload, beyond the fields that are being gathered. */
    private long payloadBytes;

    private long target;
    private long describedBytes;

    ReplyParser(LongFunction<@Nullable Exchange> inFlight, boolean structured, int allocationContext) {
        this.inFlight = inFlight;
        this.structured = structured;
        this.allocationContext = allocationContext;
    }

    /** Takes some of the bytes, never past the end of a reply. Returns the next position. */
    long consume(MemorySegment bytes, long position) throws DiskException {
        long available = bytes.byteSize() - position;
        if (part == Part.DATA || part == Part.ERROR_TEXT) {
            long count = Math.min(available, payloadBytes);
            if (part == Part.DATA) {
                MemorySegment.copy(bytes, position, Memory.ALL, target, count);
                target += count;
            }
            payloadBytes -= count;
            if (payloadBytes == 0) {
                endChunk();
            }
            return position + count;
        }
        int count = (int) Math.min(available, fields.remaining());
        MemorySegment.copy(bytes, ValueLayout.JAVA_BYTE, position, fields.array(), fields.position(), count);
        if (!fields.position(fields.position() + count).hasRemaining()) {
            interpret();
        }
        return position + count;
    }

    @Nullable
    Exchange takeFinished() {
        Exchange taken = finished;
        finished = null;
        return taken;
    }

    private void gather(Part next, int bytes) {
        part = next;
        payloadBytes -= bytes;
        fields.clear().limit(bytes);
    }

    private void interpret() throws DiskException {
        switch (part) {
            case HEADER -> header();
            case CHUNK_HEADER -> chunkHeader();
            case DATA_OFFSET -> {
                target = claim(fields.getLong(0), payloadBytes);
                part = Part.DATA;
            }
            case HOLE -> {
                long bytes = Integer.toUnsignedLong(fields.getInt(Long.BYTES));
                Memory.zero(claim(fields.getLong(0), bytes), bytes);
                endChunk();
            }
            case CONTEXT -> {
                require(fields.getInt(0) == allocationContext, "is in a context that was not agreed");
                require(current.answeredBytes == 0, "has two lists of extents");
                describedBytes = 0;
                gather(Part.DESCRIPTOR, Protocol.DESCRIPTOR_BYTES);
            }
            case DESCRIPTOR -> descriptor();
            case ERROR -> error();
            case DATA, ERROR_TEXT -> throw new IllegalStateException(part + " has no fields");
        }
    }

    private void header() throws DiskException {
        int magic = fields.getInt(0);
        if (magic != Protocol.SIMPLE_REPLY_MAGIC && !(structured && magic == Protocol.STRUCTURED_REPLY_MAGIC)) {
            throw Handshake.broken(
                    "a reply starts with 0x%08x, so it or the one before has a wrong length or form".formatted(magic));
        }
        Exchange found = inFlight.apply(fields.getLong(Protocol.REPLY_COOKIE));
        if (found == null) {
            throw Handshake.broken("a reply has the handle 0x%x, which no command in flight has"
                    .formatted(fields.getLong(Protocol.REPLY_COOKIE)));
        }
        current = found;
        if (magic == Protocol.STRUCTURED_REPLY_MAGIC) {
            part = Part.CHUNK_HEADER;
            fields.limit(Protocol.CHUNK_BYTES);
            return;
        }
        isLastChunk = true;
        if (fields.getInt(Protocol.SIMPLE_ERROR) != 0) {
            fail(fields.getInt(Protocol.SIMPLE_ERROR));
        } else if (current.command == Protocol.CMD_READ) {
            require(!structured, "is simple, though structured replies were agreed");
            payloadBytes = current.length;
            target = claim(current.offset, current.length);
            part = Part.DATA;
            return;
        }
        endChunk();
    }

    private void chunkHeader() throws DiskException {
        isLastChunk = (fields.getShort(Protocol.CHUNK_FLAGS) & Protocol.REPLY_FLAG_DONE) != 0;
        chunkType = Short.toUnsignedInt(fields.getShort(Protocol.CHUNK_TYPE));
        payloadBytes = Integer.toUnsignedLong(fields.getInt(Protocol.CHUNK_LENGTH));
        boolean isRead = current.command == Protocol.CMD_READ;
        if (chunkType == Protocol.REPLY_TYPE_NONE && payloadBytes == 0 && isLastChunk) {
            endChunk();
        } else if (chunkType == Protocol.REPLY_TYPE_OFFSET_DATA && isRead && payloadBytes > Long.BYTES) {
            gather(Part.DATA_OFFSET, Long.BYTES);
        } else if (chunkType == Protocol.REPLY_TYPE_OFFSET_HOLE && isRead && payloadBytes == HOLE_BYTES) {
            gather(Part.HOLE, HOLE_BYTES);
        } else if (chunkType == Protocol.REPLY_TYPE_BLOCK_STATUS
                && current.command == Protocol.CMD_BLOCK_STATUS
                && payloadBytes > Protocol.DESCRIPTOR_BYTES
                && payloadBytes % Protocol.DESCRIPTOR_BYTES == Integer.BYTES) {
            gather(Part.CONTEXT, Integer.BYTES);
        } else if ((chunkType & Protocol.REPLY_TYPE_FLAG_ERROR) != 0
                && payloadBytes >= ERROR_BYTES
                && payloadBytes <= MAX_ERROR_BYTES) {
            gather(Part.ERROR, ERROR_BYTES);
        } else {
            throw broken("has a chunk of type " + chunkType + " with a length of " + payloadBytes);
        }
    }

    /** Returns where a part of the read goes. */
    private long claim(long offset, long bytes) throws DiskException {
        if (bytes == 0 || offset < current.offset || offset - current.offset > current.length - bytes) {
            throw broken("has " + bytes + " bytes at " + Long.toUnsignedString(offset));
        }
        int start = (int) (offset - current.offset);
        if (current.filled == null && start != current.answeredBytes) {
            current.filled = new BitSet();
            current.filled.set(0, current.answeredBytes);
        }
        if (current.filled != null) {
            int next = current.filled.nextSetBit(start);
            require(next < 0 || next >= start + bytes, "has chunks that overlap");
            current.filled.set(start, start + (int) bytes);
        }
        current.answeredBytes += (int) bytes;
        return current.address + start;
    }

    /** One extent was asked for. More are put up with, as long as they are true to the range. */
    private void descriptor() throws DiskException {
        long bytes = Integer.toUnsignedLong(fields.getInt(0));
        describedBytes += bytes;
        require(bytes > 0, "has an extent of no length");
        require(describedBytes <= current.length, "has an extent that ends beyond it");
        if (current.answeredBytes == 0) {
            current.answeredBytes = (int) bytes;
            current.isZeros = (fields.getInt(Protocol.DESCRIPTOR_STATUS) & Protocol.STATE_ZERO) != 0;
        }
        if (payloadBytes > 0) {
            gather(Part.DESCRIPTOR, Protocol.DESCRIPTOR_BYTES);
        } else {
            endChunk();
        }
    }

    private void error() throws DiskException {
        long rest = payloadBytes - Short.toUnsignedInt(fields.getShort(Integer.BYTES));
        require(
                switch (chunkType) {
                    case Protocol.REPLY_TYPE_ERROR -> rest == 0;
                    case Protocol.REPLY_TYPE_ERROR_OFFSET -> rest == Long.BYTES;
                    default -> rest >= 0;
                },
                "has an error whose text does not fit its chunk");
        require(fields.getInt(0) != 0, "has an error with no number");
        fail(fields.getInt(0));
        if (payloadBytes > 0) {
            part = Part.ERROR_TEXT;
        } else {
            endChunk();
        }
    }

    private void fail(int wireError) {
        if (current.errno == 0) {
            current.errno = switch (wireError) {
                case Errno.EPERM, Errno.ENOMEM, Errno.EINVAL, Errno.ENOSPC, Errno.EOPNOTSUPP, Errno.ESHUTDOWN ->
                    wireError;
                default -> Errno.EIO;
            };
        }
    }

    private void endChunk() throws DiskException {
        if (isLastChunk) {
            if (current.errno == Errno.ESHUTDOWN) {
                throw new DiskException(Errno.ESHUTDOWN, "the server is shutting down");
            } else if (current.errno == 0
                    && current.command == Protocol.CMD_READ
                    && current.answeredBytes != current.length) {
                throw broken("ends after only " + current.answeredBytes + " bytes");
            }
            require(
                    current.errno != 0 || current.command != Protocol.CMD_BLOCK_STATUS || current.answeredBytes > 0,
                    "has no extent");
            finished = current;
        }
        gather(Part.HEADER, Protocol.SIMPLE_BYTES);
    }

    private void require(boolean condition, String otherwise) throws DiskException {
        if (!condition) {
            throw broken(otherwise);
        }
    }

    private DiskException broken(String how) {
        return Handshake.broken("its reply to " + current + " " + how);
    }
}
