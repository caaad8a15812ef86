package io.tapdisk.internal.nbdclient;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.OptionalInt;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** Any bytes from a server. They are understood or refused, and a read that succeeds has been filled, and nothing else. */
public class ReplyFuzzTest {
    private static final int READS = 2;
    private static final int LENGTH = 16;
    private static final long OFFSET = 512;
    private static final byte UNTOUCHED = 0x55;

    /** Each read's buffer lies between two guards. */
    private static final MemorySegment MEMORY = Arena.global().allocate((2L * READS + 1) * LENGTH);

    @Test
    void noServerBreaksUs() throws IOException {
        Needs.that(Effort.SOAK, "Jazzer takes long to start, so it is left to make soak");
        Fuzzer.run(ReplyFuzzTest.class, 0, 400);
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) {
        MEMORY.fill(UNTOUCHED);
        try {
            if (input.consumeInt(0, 3) == 0) {
                negotiate(input);
            } else {
                transmit(input);
            }
        } catch (DiskException refusal) {
            assertThat(refusal.getMessage()).doesNotContain("\n");
        }
        for (long guard = 0; guard <= READS; guard++) {
            assertThat(bytesAt(MEMORY.address() + 2 * guard * LENGTH)).containsOnly(UNTOUCHED);
        }
    }

    private static byte[] bytesAt(long address) {
        return Memory.view(address, LENGTH).toArray(ValueLayout.JAVA_BYTE);
    }

    private static void negotiate(FuzzedDataProvider input) throws DiskException {
        Replies.Recorder link = new Replies.Recorder();
        Handshake handshake = new Handshake(Address.parse(input.consumeBoolean() ? "model:1" : "nbds://model/x"), link);
        handshake.receive(MemorySegment.ofArray(input.consumeBoolean() ? Replies.greeting() : input.consumeBytes(152)));
        while (input.remainingBytes() > 0 && !handshake.isDone()) {
            if (link.wantsTls) {
                link.wantsTls = false;
                handshake.secured();
            }
            int option = input.pickValue(new int[] {
                Protocol.OPT_STARTTLS, Protocol.OPT_STRUCTURED_REPLY, Protocol.OPT_SET_META_CONTEXT, Protocol.OPT_GO
            });
            int type = input.consumeInt(0, 7) | (input.consumeBoolean() ? Protocol.REP_FLAG_ERROR : 0);
            handshake.receive(MemorySegment.ofArray(damaged(
                    Replies.option(
                            option, type, (short) input.consumeInt(0, 3), input.consumeBytes(input.consumeInt(0, 20))),
                    input)));
        }
        if (handshake.isDone()) {
            assertThat(handshake.export().size()).isNotNegative();
            assertThat(handshake.export().maxBytes()).isBetween(Image.SECTOR_BYTES, Export.DEFAULT_MAX_BYTES);
        }
    }

    private static void transmit(FuzzedDataProvider input) throws DiskException {
        Transmission wire =
                new Transmission(new Replies.Recorder(), input.consumeInt(0, 7) > 0, OptionalInt.of(Replies.CONTEXT));
        List<Exchange> asked = new ArrayList<>();
        for (int command :
                List.of(Protocol.CMD_READ, Protocol.CMD_READ, Protocol.CMD_BLOCK_STATUS, Protocol.CMD_WRITE)) {
            Exchange exchange = new Exchange();
            exchange.prepare(command, 0, OFFSET, LENGTH);
            exchange.address = command == Protocol.CMD_READ ? MEMORY.address() + (2L * asked.size() + 1) * LENGTH : 0;
            asked.add(exchange);
            wire.ask(exchange);
        }
        Set<Exchange> open = new HashSet<>(asked);
        while (input.remainingBytes() > 0) {
            byte[] reply = damaged(reply(input.pickValue(asked).cookie, input), input);
            for (int index = 0; index < reply.length; index++) {
                reply[index] = reply[index] == UNTOUCHED ? 0 : reply[index];
            }
            int cut = input.consumeInt(0, reply.length);
            for (MemorySegment piece : List.of(
                    MemorySegment.ofArray(reply).asSlice(0, cut),
                    MemorySegment.ofArray(reply).asSlice(cut))) {
                wire.receive(piece, exchange -> {
                    assertThat(open.remove(exchange)).as("it is answered once").isTrue();
                    if (exchange.errno == 0 && exchange.command == Protocol.CMD_READ) {
                        assertThat(bytesAt(exchange.address)).doesNotContain(UNTOUCHED);
                    } else if (exchange.errno == 0 && exchange.command == Protocol.CMD_BLOCK_STATUS) {
                        assertThat(exchange.answeredBytes).isBetween(1, LENGTH);
                    }
                });
            }
        }
    }

    private static byte[] reply(long cookie, FuzzedDataProvider input) {
        boolean isLast = input.consumeBoolean();
        long offset = OFFSET + input.consumeInt(-1, LENGTH);
        int length = input.consumeInt(0, LENGTH + 1);
        return switch (input.consumeInt(0, 5)) {
            case 0 ->
                Replies.bytes(
                        Replies.simple(cookie, isLast ? 0 : length), new byte[input.consumeBoolean() ? LENGTH : 0]);
            case 1 -> Replies.data(cookie, isLast, offset, new byte[length]);
            case 2 -> Replies.chunk(cookie, isLast, Protocol.REPLY_TYPE_OFFSET_HOLE, offset, length);
            case 3 ->
                Replies.chunk(
                        cookie,
                        isLast,
                        Protocol.REPLY_TYPE_BLOCK_STATUS,
                        Replies.CONTEXT,
                        length,
                        input.consumeBytes(input.consumeInt(4, 12)));
            case 4 ->
                Replies.chunk(
                        cookie,
                        isLast,
                        Protocol.REPLY_TYPE_FLAG_ERROR | input.consumeInt(1, 3),
                        input.consumeInt(0, 127),
                        (short) length,
                        new byte[length + input.consumeInt(0, 1) * Long.BYTES]);
            default -> Replies.chunk(cookie, isLast, input.consumeInt(0, 6), input.consumeBytes(length));
        };
    }

    private static byte[] damaged(byte[] message, FuzzedDataProvider input) {
        while (input.consumeInt(0, 7) == 7) {
            message[input.consumeInt(0, message.length - 1)] = input.consumeByte();
        }
        return message;
    }
}
