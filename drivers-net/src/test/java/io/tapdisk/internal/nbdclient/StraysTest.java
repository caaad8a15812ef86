package io.tapdisk.internal.nbdclient;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.internal.net.Protocol;
import java.lang.foreign.Arena;
import java.lang.ref.WeakReference;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.junit.jupiter.api.Test;

class StraysTest {
    private static final int CRASHES = 200;
    private static final long SPACING = 1L << 32;

    private final Timing timing = Timing.of(Duration.ZERO);
    private final Strays strays = new Strays(timing);

    private static Exchange discard(long index) {
        Exchange discard = new Exchange();
        discard.prepare(Protocol.CMD_TRIM, 0, index * SPACING, 512);
        return discard;
    }

    private WeakReference<Connection> crashOn(Exchange change) throws DiskException {
        Connection connection =
                new Connection(Address.parse("nbd://model"), (_, _) -> new Replies.Recorder(), Runnable::run);
        connection.ended(Dialer.closedByServer());
        strays.adopt(connection, List.of(change));
        strays.tick(false);
        return new WeakReference<>(connection);
    }

    @Test
    void aServerThatDiesOfEachChangeFillsNoMemoryAndNoChangeIsForgotten() throws DiskException {
        Backlog backlog = new Backlog(
                Arena.ofAuto().allocate(Backlog.HEADER_BYTES + (16 << 10), Long.BYTES),
                new Export(CRASHES * SPACING, Export.FLAGS, Export.DEFAULT_MAX_BYTES));
        List<WeakReference<Connection>> connections = new ArrayList<>();
        List<Backlog.Change> changes = new ArrayList<>();
        for (int index = 0; index < CRASHES; index++) {
            changes.add(Objects.requireNonNull(backlog.add(discard(index))));
            connections.add(crashOn(changes.getLast()));
        }
        System.gc();
        assertThat(connections.stream()
                        .filter(connection -> !connection.refersTo(null))
                        .count())
                .as("connections that are still held")
                .isLessThanOrEqualTo(32);
        assertThat(changes).allMatch(change -> strays.threaten(change, change.sequence() + 1));
        assertThat(strays.threaten(discard(0), changes.getFirst().sequence())).isFalse();
        for (int tick = 0; tick <= timing.graceTicks(); tick++) {
            strays.tick(true);
        }
        assertThat(strays.isEmpty()).isTrue();
    }
}
