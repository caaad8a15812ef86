package io.tapdisk.internal.nbd;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.WireClient;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/** Any bytes, in any pieces. The session always waits for something, and gives all its memory back. */
public class NbdFuzzTest {
    private static final int SIZE = 1 << 20;
    private static final SharedBuffers BUFFERS = new SharedBuffers(
            () -> {
                throw new AssertionError("an earlier session kept shared memory");
            },
            () -> {});

    @Test
    void noClientBreaksUs() throws IOException {
        Fuzzer.run(NbdFuzzTest.class, 12_000, 500);
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {

        boolean readOnly = input.consumeBoolean();
        boolean oldstyle = input.consumeBoolean();
        int piece = input.consumeInt(1, 300);
        ByteBuffer wire = conversation(input, oldstyle);
        try (DiskClient client =
                        DiskClient.simulated(new SimulatedStorage(1, 512), "heap:x", readOnly, new HeapDriver(SIZE));
                Session session = new Session(new Options(client.disk()), BUFFERS, client.disk()::submit, () -> {})) {
            session.start(oldstyle);
            while (!session.isOver()) {
                if (!client.disk().loop().isIdle()) {
                    client.disk().loop().turn();
                } else if (!session.outbox().isEmpty()) {
                    session.sent(gatheredBytes(session.outbox().gather()));
                } else {
                    assertThat(session.wantsBytes())
                            .as("the session waits for something")
                            .isTrue();
                    deliver(session, wire, piece);
                }
            }
        }
        try (Buffers asker = new Buffers(BUFFERS)) {
            long[] all = LongStream.range(0, 4)
                    .map(_ -> BUFFERS.take(asker, Disk.MAX_TRANSFER_BYTES))
                    .toArray();
            Arrays.stream(all).forEach(buffer -> BUFFERS.give(buffer, Disk.MAX_TRANSFER_BYTES));
        }
    }

    private static void deliver(Session session, ByteBuffer wire, int piece) {
        long address = session.receiveAddress();
        assertThat(session.receiveRoom()).isPositive();
        int bytes = Math.min(Math.min(piece, session.receiveRoom()), wire.remaining());
        if (bytes == 0) {
            session.end();
        } else {
            Memory.view(address, bytes).asByteBuffer().put(wire.slice(wire.position(), bytes));
            wire.position(wire.position() + bytes);
            session.received(bytes);
        }
    }

    private static long gatheredBytes(long message) {
        long vectors = Memory.getLong(message + 16);
        return LongStream.range(0, Memory.getLong(message + 24))
                .map(index -> Memory.getLong(vectors + 16 * index + 8))
                .sum();
    }

    /** Mostly well-framed messages with wild fields, since bare noise would end at the first magic number. */
    private static ByteBuffer conversation(FuzzedDataProvider input, boolean oldstyle) {
        ByteBuffer wire = ByteBuffer.allocate(128 << 10);
        if (!oldstyle) {
            wire.putInt(input.consumeInt(0, 4));
        }
        while (input.remainingBytes() > 0 && wire.remaining() > 1024) {
            switch (input.consumeInt(0, 5)) {
                case 0 -> option(wire, input.consumeInt(0, 12), input.consumeBytes(input.consumeInt(0, 40)));
                case 1 -> {
                    option(wire, 8, new byte[0]);
                    option(
                            wire,
                            input.consumeInt(9, 10),
                            ByteBuffer.allocate(27)
                                    .putInt(0)
                                    .putInt(1)
                                    .putInt(15)
                                    .put("base:allocation".getBytes(US_ASCII))
                                    .array());
                }
                case 2 -> option(wire, 7, new byte[6]);
                case 3 -> wire.put(input.consumeBytes(input.consumeInt(0, 600)));
                default ->
                    wire.put(WireClient.request(
                            input.consumeInt(0, 31),
                            input.consumeInt(0, 8),
                            1,
                            input.consumeLong() >> input.consumeInt(0, 63),
                            input.consumeInt() >>> input.consumeInt(0, 31)));
            }
        }
        return wire.flip();
    }

    private static void option(ByteBuffer wire, int option, byte[] data) {
        wire.put("IHAVEOPT".getBytes(US_ASCII))
                .putInt(option)
                .putInt(data.length)
                .put(data);
    }
}
