package example;

import io.tapdisk.DiskReader;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.HexFormat;

/** Prints the SHA-256 of what a guest would see in an image, such as vhd:child.vhd. */
public class ReadChain {
    public static void main(String[] args) throws Exception {
        MessageDigest digest = MessageDigest.getInstance("SHA-256");
        ByteBuffer buffer = ByteBuffer.allocate(1 << 20);
        try (DiskReader disk = DiskReader.open(args[0])) {
            for (long offset = 0; offset < disk.size(); offset += buffer.capacity()) {
                disk.read(offset, buffer.clear().limit((int) Math.min(buffer.capacity(), disk.size() - offset)));
                digest.update(buffer.flip());
            }
        }
        System.out.println(HexFormat.of().formatHex(digest.digest()));
    }
}
