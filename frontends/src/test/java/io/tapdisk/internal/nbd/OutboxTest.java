package io.tapdisk.internal.nbd;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class OutboxTest {
    private record Unread(long headerAddress, int headerBytes, long payloadAddress, int payloadBytes)
            implements Outbox.Reply {
        @Override
        public void release() {}
    }

    /** A client that is cut off still has requests to be answered, and a buffer of this size is asked for. */
    @Test
    void aReplyThatWasDroppedHalfSentTakesNothingFromTheNext() {
        try (Outbox outbox = new Outbox(() -> {})) {
            outbox.add(new Unread(0, 16, 0, 1 << 20));
            outbox.sent(4096);
            outbox.dropAll();
            outbox.add(new Unread(0, 16, 0, 0));
            assertThat(outbox.unsentBytes(4096)).isEqualTo(16);
        }
    }
}
