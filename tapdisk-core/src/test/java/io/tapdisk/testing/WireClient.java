package io.tapdisk.testing;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.Closeable;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;

/** An NBD client that sends exactly the bytes it is told to, for what no real client would send. */
public final class WireClient implements AutoCloseable {
    public final DataInputStream in;
    public final DataOutputStream out;
    private final Closeable socket;

    public WireClient(Path path, int clientFlags) throws IOException {
        this(UnixDomainSocketAddress.of(path), clientFlags);
    }

    public WireClient(SocketAddress address, int clientFlags) throws IOException {
        this(SocketChannel.open(address));
        greet(clientFlags);
    }

    private WireClient(SocketChannel socket) {
        this(socket, Channels.newInputStream(socket), Channels.newOutputStream(socket));
    }

    /** Takes up a connection at whatever point it has reached. */
    public WireClient(Closeable socket, InputStream in, OutputStream out) {
        this.socket = socket;
        this.in = new DataInputStream(in);
        this.out = new DataOutputStream(out);
    }

    public void greet(int clientFlags) throws IOException {
        assertThat(in.readNBytes(18)).asString(US_ASCII).isEqualTo("NBDMAGICIHAVEOPT\0\3");
        out.writeInt(clientFlags);
    }

    /** Returns a client past the oldest form of the handshake, which has simple replies only. */
    public static WireClient connected(Path path) throws IOException {
        return connected(UnixDomainSocketAddress.of(path));
    }

    public static WireClient connected(SocketAddress address) throws IOException {
        WireClient client = new WireClient(address, 1);
        client.sendOption(1, new byte[0]);
        client.in.skipNBytes(8 + 2 + 124);
        return client;
    }

    public void sendOption(int option, byte[] data) throws IOException {
        out.write(ByteBuffer.allocate(16 + data.length)
                .put("IHAVEOPT".getBytes(US_ASCII))
                .putInt(option)
                .putInt(data.length)
                .put(data)
                .array());
    }

    /** Returns the type of the next reply. */
    public int optionReply() throws IOException {
        in.skipNBytes(12);
        int type = in.readInt();
        in.skipNBytes(in.readInt());
        return type;
    }

    public static byte[] request(int flags, int type, long cookie, long offset, int length) {
        return ByteBuffer.allocate(28)
                .putInt(0x25609513)
                .putShort((short) flags)
                .putShort((short) type)
                .putLong(cookie)
                .putLong(offset)
                .putInt(length)
                .array();
    }

    /** Returns the error of the next simple reply. */
    public int reply() throws IOException {
        assertThat(in.readInt()).isEqualTo(0x67446698);
        int error = in.readInt();
        in.readLong();
        return error;
    }

    public byte[] read(long offset, int length) throws IOException {
        out.write(request(0, 0, 1, offset, length));
        assertThat(reply()).isZero();
        return in.readNBytes(length);
    }

    @Override
    public void close() throws IOException {
        socket.close();
    }

    /** Returns the cookie of the next simple reply, which must be a success. */
    public long successfulCookie() throws IOException {
        assertThat(in.readLong()).isEqualTo(0x67446698L << 32);
        return in.readLong();
    }
}
