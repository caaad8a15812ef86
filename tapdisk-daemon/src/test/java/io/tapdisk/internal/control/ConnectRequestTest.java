package io.tapdisk.internal.control;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.RingOffer;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class ConnectRequestTest {
    /** The offsets are those of blktap's {@code tapdisk_message_blkif}. */
    private static Message blktaps(int domain, int order, int protocol) {
        ByteBuffer bytes = ByteBuffer.allocate(544).order(ByteOrder.nativeOrder());
        bytes.putShort(0, (short) 24)
                .putInt(8, domain)
                .putInt(12, 768)
                .putInt(16, 100)
                .putInt(20, 101);
        return new Message(bytes.putInt(48, order).putInt(52, protocol).putInt(312, 17));
    }

    @Test
    void blktapsMessageIsUnderstood() throws DiskException {
        assertThat(ConnectRequest.decode(blktaps(3, 1, 2)))
                .isEqualTo(new ConnectRequest(
                        new GuestDevice(3, 768),
                        new RingOffer(List.of(100, 101), 17, true),
                        Optional.empty(),
                        "domain 3",
                        ""));
        assertThat(ConnectRequest.guestIn(ConnectRequest.disconnecting(new GuestDevice(3, 768))))
                .isEqualTo(new GuestDevice(3, 768));
    }

    @Test
    void anImpossibleRingOrDomainIsRefused() {
        assertThatThrownBy(() -> ConnectRequest.decode(blktaps(3, 4, 1)))
                .hasMessage("there is no ring of order 4 and protocol 1");
        assertThatThrownBy(() -> ConnectRequest.decode(blktaps(3, 0, 4)))
                .hasMessage("there is no ring of order 0 and protocol 4");
        assertThatThrownBy(() -> ConnectRequest.decode(blktaps(0x7FF0, 0, 1)))
                .hasMessage("no guest has domain 32752 and device 768");
    }
}
