package io.tapdisk.internal.image;

import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Image;

/** A driver whose images can be encrypted. */
public interface EncryptingDriver {
    /** Returns a driver that opens the images of this key too, and serves their plaintext. */
    Driver withKey(DiskKey key);

    /** Returns true if the image is one of this driver's, and is being served with a key. */
    boolean encrypts(Image image);
}
