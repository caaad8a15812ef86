package io.tapdisk.internal.vhd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.image.ChildMaker;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.image.EncryptingDriver;
import io.tapdisk.internal.image.FileImageMaker;
import io.tapdisk.internal.image.FlatImage;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.metadata.KeptLog;
import io.tapdisk.internal.vhd.crypto.EncryptedImage;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.crypto.Xts;
import io.tapdisk.internal.vhd.edit.VhdEditor;
import io.tapdisk.internal.vhd.format.Children;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.Optional;

/** Fixed, dynamic and differencing VHDs. */
public final class VhdDriver implements Driver, ChildMaker, EncryptingDriver, ImageEditor.Provider, FileImageMaker {
    private static final String RAW = "aio";

    /** Holds the bitmaps of 64 GiB of partly written blocks. Full blocks need none. */
    private static final int DEFAULT_CACHE_BYTES = 16 << 20;

    private final int cacheBytes;
    private final boolean servesCiphertext;
    private final Optional<DiskKey> key;

    public VhdDriver() {
        this(DEFAULT_CACHE_BYTES);
    }

    VhdDriver(int cacheBytes) {
        this(cacheBytes, false, Optional.empty());
    }

    private VhdDriver(int cacheBytes, boolean servesCiphertext, Optional<DiskKey> key) {
        this.cacheBytes = cacheBytes;
        this.servesCiphertext = servesCiphertext;
        this.key = key;
    }

    /**
     * Returns a driver that needs no key, and reads and writes encrypted sectors as they are stored. It is for moving
     * them between images of one key. A sector that is present and holds zeros does not decrypt to zeros.
     */
    public static VhdDriver ofCiphertext() {
        return new VhdDriver(DEFAULT_CACHE_BYTES, true, Optional.empty());
    }

    @Override
    public Driver withKey(DiskKey newKey) {
        return new VhdDriver(cacheBytes, false, Optional.of(newKey));
    }

    @Override
    public boolean encrypts(Image image) {
        return image instanceof EncryptedImage;
    }

    @Override
    public String type() {
        return "vhd";
    }

    @Override
    public String absolute(String location) {
        return LinuxStorage.absolute(location);
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        VhdFile vhd = VhdFile.readSound(host.storage().open(Path.of(location), host.access()), host.access());
        Optional<Xts> cipher = cipherOf(vhd);
        Image stored = openAsStored(vhd, host);
        return cipher.isPresent() ? new EncryptedImage(stored, cipher.get()) : stored;
    }

    /** Each layer goes by its own key hash, so an encrypted child can have a clear parent. */
    private Optional<Xts> cipherOf(VhdFile vhd) throws DiskException {
        Optional<KeyHash> hash = vhd.keyHash().map(KeyHash::parse);
        if (hash.isEmpty() && key.isPresent()) {
            requireKnownToBeClear(vhd);
        }
        if (hash.isEmpty() || servesCiphertext) {
            return Optional.empty();
        } else if (key.isEmpty()) {
            throw new DiskException(
                    Errno.ENOKEY, vhd.path() + ": the image is encrypted; give its key on standard input, with -E");
        } else if (!hash.get().matches(key.get().bytes())) {
            throw new DiskException(Errno.ENOKEY, vhd.path() + ": the image is encrypted with another key");
        }
        return Optional.of(new Xts(key.get().bytes()));
    }

    /** A lost batmap header is all that keeps a readable image from being written, and a key hash is lost with it. */
    private static void requireKnownToBeClear(VhdFile vhd) throws DiskException {
        try {
            vhd.requireSound(Access.WRITE);
        } catch (DiskException lostBatmap) {
            throw Fields.damaged(
                    vhd.file(), "the batmap header is invalid, and only that says whether it is encrypted");
        }
    }

    private Image openAsStored(VhdFile vhd, Host host) throws DiskException {
        Optional<PendingLog> log = host.keep(KeptLog.BYTES).map(PendingLog::new);
        Optional<ImageName> parent = parentOf(vhd, host.storage());
        if (log.isPresent()) {
            Replay.finish(vhd, log.get());
            log.get().startFor(vhd.footer().uniqueId());
        }
        if (vhd.footer().isFixed()) {
            return new FlatImage(vhd.file(), vhd.footer().currentSize());
        }
        return new SparseImage(vhd, parent, host, cacheBytes, log.orElse(null));
    }

    @Override
    public ImageEditor editor() {
        return new VhdEditor();
    }

    @Override
    public boolean canHaveParentOfType(String type) {
        return type.equals(type()) || type.equals(RAW);
    }

    @Override
    public void createChild(Path child, ImageName parent, long size, long capacity, Storage storage)
            throws DiskException {
        Children.create(child, Path.of(parent.location()), parent.type().equals(RAW), size, capacity, storage);
    }

    @Override
    public void parentFrozen(ImageFile child, ImageName parent) throws DiskException {
        Children.recordParentTime(child, Path.of(parent.location()));
    }

    /** With a key, the image is encrypted. */
    @Override
    public Storage.Content emptyImage(long size) {
        return file -> {
            if (size > NewVhd.MAX_FILLABLE_BYTES) {
                throw new DiskException(
                        Errno.EFBIG,
                        file.path() + ": would have " + size + " bytes, and a VHD holds at most "
                                + NewVhd.MAX_FILLABLE_BYTES);
            }
            new NewVhd(
                            size,
                            size,
                            NewVhd.BLOCK_BYTES,
                            Optional.empty(),
                            key.map(known -> KeyHash.ofKey(known.bytes()).toBytes()))
                    .writeTo(file);
        };
    }

    private Optional<ImageName> parentOf(VhdFile vhd, Storage storage) throws DiskException {
        if (!vhd.footer().isDifferencing()) {
            return Optional.empty();
        }
        Parents parents = new Parents(vhd, storage);
        return Optional.of(
                new ImageName(parents.isRaw() ? RAW : type(), parents.verified().toString()));
    }
}
