package io.tapdisk.internal.nbd;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.net.NbdUri;
import io.tapdisk.internal.net.Transport;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.Needs;
import io.tapdisk.testing.ThreadOwner;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicInteger;

/** A disk in memory, served on a loopback port that the kernel chose. */
record TcpDisk(DiskThread thread, Attachment attachment) implements AutoCloseable {
    static final Endpoint.Tcp PLAIN = new Endpoint.Tcp("nbd://127.0.0.1:0", Optional.empty(), false, false);
    static final int SIZE = 1 << 20;

    private static final AtomicInteger NEXT_MINOR = new AtomicInteger();

    static TcpDisk serve(Transport transport, Endpoint.Tcp tcp) throws DiskException {
        NbdFrontend frontend = new NbdFrontend(Optional.of(needs(transport)));
        DiskThread thread =
                DiskThread.open(new ImageName("heap", "x"), false, new Drivers(List.of(new HeapDriver(SIZE))));
        try {
            return new TcpDisk(
                    thread,
                    frontend.attach(
                            thread,
                            new Frontend.Options(
                                    NEXT_MINOR.incrementAndGet(), Endpoint.at(tcp), 0, new ThreadOwner(thread))));
        } catch (DiskException e) {
            thread.close();
            throw e;
        }
    }

    static Transport needs(Transport transport) {
        Needs.that(
                transport.obstacle().isEmpty(),
                "Netty cannot use " + transport + " here: "
                        + transport.obstacle().orElse(""));
        return transport;
    }

    static InetSocketAddress addressOf(Attachment attachment) throws DiskException {
        return new InetSocketAddress(
                InetAddress.getLoopbackAddress(),
                NbdUri.parse(attachment.address()).port());
    }

    InetSocketAddress address() throws DiskException {
        return addressOf(attachment);
    }

    @Override
    public void close() throws DiskException {
        attachment.detach();
        thread.close();
    }
}
