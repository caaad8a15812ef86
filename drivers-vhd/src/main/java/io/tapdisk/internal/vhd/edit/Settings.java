package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.util.BitSet;
import java.util.Optional;

/** The small changes of {@code set}, {@code modify} and {@code key}. Each is durable on return. */
public final class Settings {
    private Settings() {}

    /** With no space for the trailing footer, the copy at offset 0 has to do, so that a full store can still be cleaned. */
    public static void setHidden(VhdFile vhd, int hidden) throws DiskException {
        VhdFile current = Blocks.settle(vhd);
        Footer footer = current.footer().withHidden(hidden);
        if (footer.isFixed()) {
            Footers.replace(vhd.file(), footer);
        } else {
            Footers.seal(vhd.file(), footer, current.physicalSize() - Footer.BYTES);
        }
    }

    public static void setMarker(VhdFile vhd, int marker) throws DiskException {
        label(Blocks.settle(vhd), Batmap.MARKER, VhdFile.MARKER_ATTRIBUTE, new byte[] {(byte) marker});
    }

    public static void setKeyHash(VhdFile vhd, KeyHash hash) throws DiskException {
        VhdFile current = Blocks.settle(vhd);
        if (current.footer().isFixed()) {
            throw new DiskException(Errno.EINVAL, vhd.path() + ": a fixed disk cannot be encrypted");
        }
        if (current.allocatedBlocks() > 0) {
            throw new DiskException(
                    Errno.EINVAL,
                    vhd.path()
                            + ": holds data, which a new key would make unreadable; vhd-util copy -k makes an encrypted copy");
        }
        label(current, Batmap.KEY_HASH, VhdFile.KEY_HASH_ATTRIBUTE, hash.toBytes());
    }

    /** The batmap's checksum does not cover its header, so this is one sector. */
    private static void label(VhdFile vhd, int field, String attribute, byte[] value) throws DiskException {
        Optional<SparseLayout> layout =
                vhd.layout().filter(sparse -> sparse.batmap().isPresent());
        if (layout.isPresent()) {
            vhd.file().writeNow(layout.get().header().tableEnd() + field, value);
            vhd.file().syncNow();
            return;
        }
        try (FileChannel channel = FileChannel.open(vhd.path())) {
            Files.setAttribute(vhd.path(), attribute, ByteBuffer.wrap(value));
            channel.force(true);
        } catch (IOException | UnsupportedOperationException e) {
            throw new DiskException(
                    Errno.EOPNOTSUPP,
                    vhd.path() + ": has no batmap to keep that in, and cannot take an extended attribute: "
                            + e.getMessage());
        }
    }

    /** Drops every block. A crash leaves some of them, each of those whole. */
    public static void dropAllBlocks(VhdFile vhd) throws DiskException {
        if (vhd.footer().isFixed()) {
            throw new DiskException(Errno.ENOSYS, vhd.path() + ": a fixed disk has no blocks to drop");
        }
        Blocks blocks = new Blocks(Relayout.tidy(Blocks.settle(vhd)));
        BitSet all = new BitSet();
        blocks.table.allocatedBlocks().forEach(all::set);
        blocks.drop(all);
        Relayout.trimmed(vhd.file());
    }

    /** Writes a footer where a file or volume of {@code bytes} would end. It can lengthen a file, and never shortens one. */
    public static void setPhysicalSize(VhdFile vhd, long bytes) throws DiskException {
        VhdFile current = Blocks.settle(vhd);
        ImageFile file = vhd.file();
        if (bytes < current.physicalSize() || bytes % Image.SECTOR_BYTES != 0) {
            throw new DiskException(
                    Errno.EINVAL,
                    vhd.path() + ": cannot end after " + bytes + " bytes: it needs at least " + current.physicalSize()
                            + ", in whole sectors");
        }
        Footers.makeRoom(file, current.footer(), bytes - Footer.BYTES);
        file.writeNow(bytes - Footer.BYTES, current.footer().toBytes());
        file.syncNow();
    }
}
