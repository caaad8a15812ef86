package io.tapdisk.internal.nbdclient;

import static io.tapdisk.internal.nbdclient.Replies.bytes;
import static io.tapdisk.internal.nbdclient.Replies.chunk;
import static io.tapdisk.internal.nbdclient.Replies.data;
import static io.tapdisk.internal.nbdclient.Replies.option;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.params.provider.Arguments.arguments;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.testing.DiskClient;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalInt;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

class BrokenServerTest {
    private static final long OFFSET = 4096;
    private static final int LENGTH = 1024;
    private static final byte UNTOUCHED = 0x55;

    // The cookies of the first three commands.
    private static final long READ = Transmission.MAX_IN_FLIGHT;
    private static final long QUERY = 2 * READ + 1;
    private static final long FLUSH = 3 * READ + 2;

    private final MemorySegment memory = Arena.ofAuto().allocate(3 * LENGTH).fill(UNTOUCHED);
    private final List<Exchange> answered = new ArrayList<>();
    private final Transmission wire = new Transmission(new Replies.Recorder(), true, OptionalInt.of(Replies.CONTEXT));

    @BeforeEach
    void ask() {
        for (int command : List.of(Protocol.CMD_READ, Protocol.CMD_BLOCK_STATUS, Protocol.CMD_FLUSH)) {
            Exchange exchange = new Exchange();
            exchange.prepare(command, 0, OFFSET, LENGTH);
            exchange.address = memory.address() + LENGTH;
            wire.ask(exchange);
        }
    }

    private static byte[] extents(Object... fields) {
        return chunk(QUERY, true, Protocol.REPLY_TYPE_BLOCK_STATUS, fields);
    }

    static Stream<Arguments> lies() {
        byte[] half = new byte[LENGTH / 2];
        return Stream.of(
                arguments("starts with 0x00000000", new byte[16]),
                arguments("handle 0x100", data(2 * READ, true, OFFSET, new byte[LENGTH])),
                arguments("has 1025 bytes at 4096", data(READ, true, OFFSET, new byte[LENGTH + 1])),
                arguments("has 512 bytes at 4095", data(READ, true, OFFSET - 1, half)),
                arguments("has 512 bytes at 4609", data(READ, true, OFFSET + 513, half)),
                arguments("has 512 bytes at 9223372036854775807", data(READ, true, Long.MAX_VALUE, half)),
                arguments("has 4294967295 bytes", chunk(READ, true, Protocol.REPLY_TYPE_OFFSET_HOLE, OFFSET, -1)),
                arguments("has 0 bytes", chunk(READ, true, Protocol.REPLY_TYPE_OFFSET_HOLE, OFFSET, 0)),
                arguments("overlap", bytes(data(READ, false, OFFSET, half), data(READ, true, OFFSET + 511, half))),
                arguments("overlap", bytes(data(READ, false, OFFSET + 512, half), data(READ, true, OFFSET + 1, half))),
                arguments("only 512 bytes", data(READ, true, OFFSET, half)),
                arguments("only 0 bytes", chunk(READ, true, Protocol.REPLY_TYPE_NONE)),
                arguments("is simple", Replies.simple(READ, 0)),
                arguments("a flush has a chunk of type 1", data(FLUSH, true, OFFSET, half)),
                arguments("chunk of type 0", chunk(FLUSH, false, Protocol.REPLY_TYPE_NONE)),
                arguments("no number", chunk(READ, true, Protocol.REPLY_TYPE_ERROR, 0, (short) 0)),
                arguments("does not fit", chunk(READ, true, Protocol.REPLY_TYPE_ERROR, Errno.EIO, (short) 9)),
                arguments("no length", extents(Replies.CONTEXT, 0, 0)),
                arguments("ends beyond", extents(Replies.CONTEXT, LENGTH + 1, Protocol.STATE_ZERO)),
                arguments("not agreed", extents(Replies.CONTEXT + 1, LENGTH, 0)),
                arguments("length of 4", extents(Replies.CONTEXT)),
                arguments("no extent", Replies.simple(QUERY, 0)));
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource("lies")
    void aLieIsNamedAnswersNothingAndStaysInsideTheBuffer(String complaint, byte[] reply) {
        assertThatThrownBy(() -> wire.receive(MemorySegment.ofArray(reply), answered::add))
                .hasMessageContainingAll("the server broke the protocol", complaint);
        assertThat(answered).isEmpty();
        assertThat(third(0)).containsOnly(UNTOUCHED);
        assertThat(third(2)).containsOnly(UNTOUCHED);
    }

    private byte[] third(long index) {
        return memory.asSlice(index * LENGTH, LENGTH).toArray(ValueLayout.JAVA_BYTE);
    }

    @Test
    void chunksMayBeInterleavedAndOutOfOrderButAHandleIsGoodOnlyOnce() throws DiskException {
        byte[] replies = bytes(
                data(READ, false, OFFSET + 24, DiskClient.filled(1000, 7)),
                chunk(FLUSH, false, Protocol.REPLY_TYPE_ERROR_OFFSET, Errno.ENOSPC, (short) 4, "full", OFFSET),
                chunk(READ, true, Protocol.REPLY_TYPE_OFFSET_HOLE, OFFSET, 24),
                chunk(FLUSH, true, Protocol.REPLY_TYPE_NONE));
        for (byte next : replies) {
            wire.receive(MemorySegment.ofArray(new byte[] {next}), answered::add);
        }
        assertThat(answered).extracting(exchange -> exchange.errno).containsExactly(0, Errno.ENOSPC);
        assertThat(third(1)).isEqualTo(bytes(new byte[24], DiskClient.filled(1000, 7)));
        assertThatThrownBy(() -> wire.receive(MemorySegment.ofArray(replies), answered::add))
                .hasMessageContaining("handle");
    }

    static Stream<Arguments> badHandshakes() {
        byte[] plain = bytes(Replies.greeting(), option(Protocol.OPT_STRUCTURED_REPLY, Protocol.REP_ERR_UNSUP));
        return Stream.of(
                arguments("nbd", "not an NBD server", bytes("HTTP/1.1 400 Bad Request")),
                arguments("nbds", "does not offer TLS", bytes(Protocol.NBDMAGIC, Protocol.CLISERV_MAGIC)),
                arguments(
                        "nbds",
                        "nothing had asked for",
                        bytes(Replies.greeting(), option(Protocol.OPT_STARTTLS, Protocol.REP_ACK), "injected")),
                arguments(
                        "nbd",
                        "has 4294967295 bytes",
                        bytes(plain, Protocol.REP_MAGIC, Protocol.OPT_GO, Protocol.REP_INFO, -1)),
                arguments(
                        "nbd",
                        "did not give the export's size",
                        bytes(plain, option(Protocol.OPT_GO, Protocol.REP_ACK))),
                arguments(
                        "nbd",
                        "too many",
                        bytes(plain, option(Protocol.OPT_GO, Protocol.REP_INFO, (short) 0, -1L, (short) 1))),
                arguments(
                        "nbd",
                        "it says: a?b",
                        bytes(plain, option(Protocol.OPT_GO, Protocol.REP_ERR_POLICY, "a\033b"))));
    }

    @ParameterizedTest(name = "{1}")
    @MethodSource("badHandshakes")
    void aBadHandshakeIsNamed(String scheme, String complaint, byte[] sent) throws DiskException {
        Handshake handshake = new Handshake(Address.parse(scheme + "://model"), new Replies.Recorder());
        assertThatThrownBy(() -> handshake.receive(MemorySegment.ofArray(sent))).hasMessageContaining(complaint);
        assertThat(handshake.isDone()).isFalse();
    }
}
