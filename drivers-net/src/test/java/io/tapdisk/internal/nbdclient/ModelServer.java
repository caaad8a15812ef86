package io.tapdisk.internal.nbdclient;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.net.Protocol;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Executor;

/**
 * An NBD server with a volatile write cache. Each step does one thing at random: it carries out any one command, sends a
 * few bytes, or writes a sector back.
 */
final class ModelServer implements Dialer {
    static final int SECTORS = 24;
    static final int BYTES = SECTORS * Image.SECTOR_BYTES;
    static final int ALL_FLAGS = Protocol.FLAG_HAS_FLAGS | (Export.FLAGS & ~Protocol.FLAG_READ_ONLY);

    final byte[] durable = new byte[BYTES];
    long size = BYTES;
    int flags = ALL_FLAGS;

    /** The time in milliseconds, which the test moves. */
    long now;

    long downUntil;
    int flushesToFail;
    int writesToFail;
    int liesToTell;
    int connections;

    private final Random random;
    private final List<Session> sessions = new ArrayList<>();
    private byte[] cached = new byte[BYTES];

    @SuppressWarnings("ArrayRecordComponent")
    private record Order(int flags, int type, long cookie, int offset, int length, byte[] data) {}

    ModelServer(Random random) {
        this.random = random;
    }

    @Override
    public Link dial(Link.Listener listener, Executor executor) {
        Session session = new Session(listener, executor);
        if (now < downUntil) {
            session.end();
        } else {
            connections++;
            sessions.add(session);
            session.deliver(Replies.greeting());
        }
        return session;
    }

    /** Loses the cache and the connections. */
    void restart(long downMillis) {
        cached = durable.clone();
        sessions.forEach(Session::end);
        sessions.clear();
        downUntil = now + downMillis;
    }

    /** The connections break, and what has arrived on them is carried out a while later. */
    void cut(long delayMillis) {
        for (Session session : sessions) {
            if (!session.ended) {
                session.stalledUntil = now + delayMillis;
                session.end();
            }
        }
    }

    /** The present connections stay open, and get no attention for a while. New ones do. */
    void stall(long millis) {
        sessions.stream().filter(session -> !session.ended).forEach(session -> session.stalledUntil = now + millis);
    }

    /** The client's process has gone, and the server is done with it before another starts. */
    void forgetClients() {
        sessions.clear();
    }

    boolean isQuiet() {
        return sessions.stream().allMatch(session -> session.orders.isEmpty());
    }

    /** Returns false if there was nothing to do. */
    boolean step() {
        sessions.removeIf(session -> session.ended && session.orders.isEmpty());
        List<Session> busy = sessions.stream().filter(Session::hasWork).toList();
        if (busy.isEmpty()) {
            return false;
        }
        if (random.nextInt(4) == 0) {
            writeBack(random.nextInt(SECTORS) * Image.SECTOR_BYTES, Image.SECTOR_BYTES);
        }
        busy.get(random.nextInt(busy.size())).step();
        return true;
    }

    private void writeBack(int offset, int length) {
        System.arraycopy(cached, offset, durable, offset, length);
    }

    private final class Session extends Replies.Recorder {
        private final Link.Listener listener;
        private final Executor executor;
        private final List<Order> orders = new ArrayList<>();
        private byte[] replies = {};
        private boolean hasFlags;
        private boolean isTransmitting;
        private boolean isDisconnecting;
        private boolean ended;
        private long stalledUntil;

        Session(Link.Listener listener, Executor executor) {
            this.listener = listener;
            this.executor = executor;
        }

        void deliver(byte[] bytes) {
            if (!ended) {
                executor.execute(() -> listener.received(MemorySegment.ofArray(bytes)));
            }
        }

        void end() {
            if (!ended) {
                ended = true;
                executor.execute(() -> listener.ended(Dialer.closedByServer()));
            }
        }

        @Override
        public void close() {
            ended = true;
        }

        @Override
        public void send() {
            ByteBuffer input = ByteBuffer.wrap(sent.toByteArray());
            sent.reset();
            while (input.hasRemaining() && !ended) {
                if (!hasFlags) {
                    hasFlags = input.getInt() != 0;
                } else if (!isTransmitting) {
                    negotiate(input);
                } else {
                    take(input);
                }
            }
        }

        private void negotiate(ByteBuffer input) {
            assertThat(input.getLong()).isEqualTo(Protocol.IHAVEOPT);
            int option = input.getInt();
            input.get(new byte[input.getInt()]);
            if (option == Protocol.OPT_SET_META_CONTEXT) {
                deliver(Replies.option(
                        option, Protocol.REP_META_CONTEXT, Replies.CONTEXT, Protocol.ALLOCATION_CONTEXT));
            } else if (option == Protocol.OPT_GO) {
                deliver(Replies.option(option, Protocol.REP_INFO, (short) Protocol.INFO_EXPORT, size, (short) flags));
                isTransmitting = true;
            }
            deliver(Replies.option(option, Protocol.REP_ACK));
        }

        private void take(ByteBuffer input) {
            assertThat(input.getInt()).isEqualTo(Protocol.REQUEST_MAGIC);
            int commandFlags = input.getShort();
            int type = input.getShort();
            long cookie = input.getLong();
            int offset = (int) input.getLong();
            int length = input.getInt();
            byte[] data = new byte[length];
            input.get(data, 0, type == Protocol.CMD_WRITE ? length : 0);
            if (type == Protocol.CMD_DISC) {
                isDisconnecting = true;
            } else {
                orders.add(new Order(commandFlags, type, cookie, offset, length, data));
            }
        }

        boolean hasWork() {
            return now >= stalledUntil && (!orders.isEmpty() || replies.length > 0 || isDisconnecting);
        }

        void step() {
            if (!orders.isEmpty() && (replies.length == 0 || random.nextBoolean())) {
                replies = Replies.bytes(replies, carryOut(orders.remove(random.nextInt(orders.size()))));
            } else if (replies.length > 0) {
                int count = random.nextInt(4) == 0 ? 1 + random.nextInt(replies.length) : replies.length;
                deliver(Arrays.copyOf(replies, count));
                replies = Arrays.copyOfRange(replies, count, replies.length);
            } else {
                end();
            }
        }

        private byte[] carryOut(Order order) {
            long cookie = order.cookie;
            if (liesToTell > 0 && !ended) {
                liesToTell--;
                return Replies.simple(~cookie, 0);
            }
            switch (order.type) {
                case Protocol.CMD_READ -> {
                    int middle = order.offset + 1 + random.nextInt(order.length - 1);
                    return Replies.bytes(
                            Replies.data(
                                    cookie,
                                    false,
                                    middle,
                                    Arrays.copyOfRange(cached, middle, order.offset + order.length)),
                            Replies.data(cookie, true, order.offset, Arrays.copyOfRange(cached, order.offset, middle)));
                }
                case Protocol.CMD_BLOCK_STATUS -> {
                    int differs = Arrays.mismatch(
                            cached, order.offset, order.offset + order.length, order.data, 0, order.length);
                    return Replies.chunk(
                            cookie,
                            true,
                            Protocol.REPLY_TYPE_BLOCK_STATUS,
                            Replies.CONTEXT,
                            differs > 0 ? differs : order.length,
                            differs == 0 ? 0 : Protocol.STATE_ZERO);
                }
                case Protocol.CMD_FLUSH -> {
                    assertThat(flags & Protocol.FLAG_SEND_FLUSH).isNotZero();
                    if (flushesToFail > 0 && !ended && !isDisconnecting) {
                        flushesToFail--;
                        cached = durable.clone();
                        return Replies.simple(cookie, Errno.EIO);
                    }
                    writeBack(0, BYTES);
                }
                default -> {
                    if (writesToFail > 0) {
                        writesToFail--;
                        return Replies.chunk(cookie, true, Protocol.REPLY_TYPE_ERROR, Errno.EIO, (short) 2, "no");
                    }
                    System.arraycopy(order.data, 0, cached, order.offset, order.length);
                    if ((order.flags & Protocol.CMD_FLAG_FUA) != 0) {
                        writeBack(order.offset, order.length);
                    }
                }
            }
            return Replies.simple(cookie, 0);
        }
    }
}
