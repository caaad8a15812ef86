package io.tapdisk.internal.nbdclient;

import java.util.ArrayList;
import java.util.List;

/**
 * Changes that got no answer on a connection that was given up. The server may still carry them out, and NBD has no way
 * to forbid that. Such a change is repeated anyway, so it does harm only if it lands on a later one. Later ones therefore
 * wait until the old connection has ended, and for a grace period after the server has been seen at work again.
 */
final class Strays {
    private static final int MAX_CONNECTIONS = 16;

    private record Range(long sequence, long offset, long length) {
        Range spanning(Range other) {
            long start = Math.min(offset, other.offset);
            long end = Math.max(offset + length, other.offset + other.length);
            return new Range(Math.min(sequence, other.sequence), start, end - start);
        }
    }

    private static final class Remnant {
        private final Connection connection;
        private final List<Range> changes;
        private long ticksSinceEnd;

        Remnant(Connection connection, List<Range> changes) {
            this.connection = connection;
            this.changes = changes;
        }
    }

    private final List<Remnant> remnants = new ArrayList<>();
    private final long graceTicks;

    Strays(Timing timing) {
        graceTicks = timing.graceTicks();
    }

    /** Takes over a failed connection. */
    void adopt(Connection connection, List<Exchange> unanswered) {
        List<Range> changes = new ArrayList<>();
        for (Exchange exchange : unanswered) {
            if (exchange instanceof Backlog.Change change) {
                changes.add(new Range(change.sequence(), change.offset, change.length));
            }
        }
        if (changes.isEmpty()) {
            connection.close();
        } else {
            connection.hangUp();
            remnants.add(new Remnant(connection, changes));
        }
        if (remnants.size() > 2 * MAX_CONNECTIONS) {
            mergeEnded();
        }
    }

    /** A server that dies of each replay is never seen at work. One range over all that it has left is as safe, and small. */
    private void mergeEnded() {
        List<Remnant> ended = remnants.stream()
                .filter(remnant -> remnant.connection.hasEnded())
                .toList();
        Range all = ended.stream()
                .flatMap(remnant -> remnant.changes.stream())
                .reduce(Range::spanning)
                .orElseThrow();
        ended.forEach(remnant -> remnant.connection.close());
        remnants.removeAll(ended);
        remnants.add(new Remnant(ended.getLast().connection, List.of(all)));
    }

    boolean isEmpty() {
        return remnants.isEmpty();
    }

    /** Returns true if the server holds so many old connections open that it gets no new one. */
    boolean isFull() {
        return remnants.stream()
                        .filter(remnant -> !remnant.connection.hasEnded())
                        .count()
                >= MAX_CONNECTIONS;
    }

    /** Returns true if an older change than that of {@code sequence} could still land in the range. */
    boolean threaten(Exchange change, long sequence) {
        for (int index = 0; index < remnants.size(); index++) {
            for (Range stray : remnants.get(index).changes) {
                if (stray.sequence < sequence && change.overlaps(stray.offset, stray.length)) {
                    return true;
                }
            }
        }
        return false;
    }

    /** Time counts only while the server {@code keepsUp}, since whatever stalls it stalls the strays too. */
    void tick(boolean keepsUp) {
        for (int index = remnants.size() - 1; index >= 0; index--) {
            Remnant remnant = remnants.get(index);
            if (remnant.connection.hasEnded()) {
                remnant.connection.close();
                if (keepsUp && ++remnant.ticksSinceEnd > graceTicks) {
                    remnants.remove(index);
                }
            }
        }
    }

    /** Returns true if the server still had one of the connections open. */
    boolean close() {
        boolean anyOpen = remnants.stream().anyMatch(remnant -> !remnant.connection.hasEnded());
        remnants.forEach(remnant -> remnant.connection.close());
        return anyOpen;
    }
}
