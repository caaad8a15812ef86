package io.tapdisk.internal.frontend;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import org.junit.jupiter.api.Test;

class FrontendsTest {
    private record Candidate(String name, OptionalInt blockDeviceRank, Optional<String> obstacle) implements Frontend {
        @Override
        public Attachment attach(DiskThread disk, Options options) {
            throw new AssertionError("choosing must not attach");
        }
    }

    private final Frontend socket = new Candidate("socket", OptionalInt.empty(), Optional.empty());
    private final Frontend ring = new Candidate("ring", OptionalInt.of(1), Optional.of("no module"));
    private final Frontend fallback = new Candidate("fallback", OptionalInt.of(2), Optional.empty());

    @Test
    void takesTheFirstThatCanMakeADeviceHere() throws DiskException {
        assertThat(Frontends.firstForBlockDevice(List.of(socket, ring, fallback)))
                .isSameAs(fallback);
    }

    @Test
    void saysWhyNoneCan() {
        assertThatThrownBy(() -> Frontends.firstForBlockDevice(List.of(ring, socket)))
                .hasMessage("cannot make a block device (ring: no module); tapdisk2 --nbd SOCKET needs none");
    }
}
