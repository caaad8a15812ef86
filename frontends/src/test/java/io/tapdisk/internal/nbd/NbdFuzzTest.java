package io.tapdisk.internal.nbd;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.WireClient;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/** Any bytes, in any pieces. The session always waits for something, and gives all its memory back. */
public class NbdFuzzTest {
    private static final int SIZE = 1 << 20;
    private static final ByteBuffer START_TLS =
            ByteBuffer.allocate(16).put("IHAVEOPT".getBytes(US_ASCII)).putInt(5).clear();
    private static final SharedBuffers BUFFERS = new SharedBuffers(
            () -> {
                throw new AssertionError("an earlier session kept shared memory");
            },
            () -> {},
            () -> {});

    @Test
    void noClientBreaksUs() throws IOException {
        Fuzzer.run(NbdFuzzTest.class, 12_000, 500);
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {

        boolean readOnly = input.consumeBoolean();
        boolean oldstyle = input.consumeBoolean();
        Terms terms = oldstyle ? Terms.NONE : new Terms(input.pickValue(List.of("", "", "x")), input.consumeBoolean());
        boolean exposed = terms.forcesTls();
        boolean impatient = input.consumeInt(0, 3) == 0;
        int piece = input.consumeInt(1, 300);
        ByteBuffer wire = conversation(input, oldstyle);
        try (DiskClient client =
                        DiskClient.simulated(new SimulatedStorage(1, 512), "heap:x", readOnly, new HeapDriver(SIZE));
                Session session =
                        new Session(new Options(client.disk(), terms), BUFFERS, client.disk()::submit, () -> {})) {
            session.start(oldstyle);
            while (!session.isOver()) {
                if (!client.disk().loop().isIdle()) {
                    client.disk().loop().turn();
                } else if (!session.outbox().isEmpty()) {
                    ByteBuffer sent = send(session);
                    if (exposed) {
                        assertTellsNothing(sent);
                    }
                } else if (session.awaitsTls()) {
                    assertThat(exposed)
                            .as("TLS begins once, and only where it is offered")
                            .isTrue();
                    assertThat(wire.slice(wire.position() - START_TLS.limit(), START_TLS.limit()))
                            .as("the last plaintext")
                            .isEqualTo(START_TLS);
                    exposed = false;
                    session.tlsBegun();
                } else {
                    assertThat(session.wantsBytes())
                            .as("the session waits for something")
                            .isTrue();
                    deliver(session, wire, exposed && !impatient ? untilStartTls(wire, piece) : piece);
                }
                assertThat(exposed && session.hasAgreed())
                        .as("served without TLS")
                        .isFalse();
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

    /** An honest client waits for the answer to STARTTLS. */
    private static int untilStartTls(ByteBuffer wire, int piece) {
        int last = Math.min(wire.limit(), wire.position() + piece);
        for (int end = Math.max(START_TLS.limit(), wire.position() + 1); end <= last; end++) {
            if (wire.getLong(end - Long.BYTES) == START_TLS.getLong(Long.BYTES)) {
                return end - wire.position();
            }
        }
        return piece;
    }

    /** Sends a piece, whose start must be the same for both kinds of socket. */
    private static ByteBuffer send(Session session) {
        byte[] copied = new byte[session.outbox().unsentBytes(1001)];
        session.outbox().copyTo(MemorySegment.ofArray(copied));
        ByteBuffer gathered = ByteBuffer.allocate(copied.length);
        for (long vector = Memory.getLong(session.outbox().gather() + 16); gathered.hasRemaining(); vector += 16) {
            gathered.put(Memory.view(Memory.getLong(vector), Math.min(gathered.remaining(), Memory.getLong(vector + 8)))
                    .asByteBuffer());
        }
        assertThat(Arrays.mismatch(copied, gathered.array())).isEqualTo(-1);
        session.sent(Math.max(copied.length, session.outbox().unsentBytes(Integer.MAX_VALUE) - 2000));
        return gathered.flip();
    }

    private static void assertTellsNothing(ByteBuffer sent) {
        if (sent.getLong(0) != Protocol.NBDMAGIC) {
            assertThat(sent.getLong(0)).isEqualTo(Protocol.REP_MAGIC);
            assertThat(sent.limit()).isEqualTo(Protocol.OPTION_REPLY_BYTES + sent.getInt(Protocol.OPTION_REPLY_LENGTH));
            boolean allowed =
                    Set.of(Protocol.OPT_STARTTLS, Protocol.OPT_ABORT).contains(sent.getInt(Protocol.OPTION_CODE));
            assertThat(allowed || sent.getInt(Protocol.OPTION_REPLY_TYPE) == Protocol.REP_ERR_TLS_REQD)
                    .isTrue();
        }
    }

    /** Mostly well-framed messages with wild fields, since bare noise would end at the first magic number. */
    private static ByteBuffer conversation(FuzzedDataProvider input, boolean oldstyle) {
        ByteBuffer wire = ByteBuffer.allocate(128 << 10);
        if (!oldstyle) {
            wire.putInt(input.consumeInt(0, 4));
        }
        while (input.remainingBytes() > 0 && wire.remaining() > 1024) {
            switch (input.consumeInt(0, 6)) {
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
                case 4 -> wire.put(START_TLS.duplicate());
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
